"""Inputs that the equations can take, but that no soil has. Most are numbers meant in another unit."""

from collections.abc import Iterable

from geobayes.priors.inputs import Input, nominal

# By key and unit. The ranges are assumed, and reach well past peat at one end and dense sand at the other.
_RANGES = {
    ("cv", "m2/year"): (0.003, 1e9),
    ("ch", "m2/year"): (0.003, 1e9),
    ("kv", "m/s"): (1e-13, 0.05),
    ("kh", "m/s"): (1e-13, 0.05),
    ("mv", "1/kPa"): (1e-7, 0.03),
    ("compression_ratio", ""): (1e-4, 0.8),
    ("recompression_ratio", ""): (1e-5, 0.4),
    ("creep_ratio", ""): (1e-6, 0.15),
    ("compression_index", ""): (1e-3, 20),
    ("recompression_index", ""): (1e-4, 5),
    ("creep_index", ""): (1e-6, 2),
    ("void_ratio", ""): (0.1, 30),
    ("ocr", ""): (1, 100),
    ("pop", "kPa"): (0.05, 5000),
    ("initial_stress", "kPa"): (0.5, 5000),
    ("stress", "kPa"): (0.05, 10_000),
    ("compression", "m"): (1e-4, 50),
    ("unit_weight", "kN/m3"): (5, 27),
    ("fill_unit_weight", "kN/m3"): (3, 27),
    ("su_ratio", ""): (0.05, 5),
    ("modulus_ratio", ""): (10, 20_000),
    ("modulus", "kPa"): (100, 3e8),
    ("wall_ei", "kN m2/m"): (1000, 1e9),
    ("cone_factor", ""): (4, 60),
    ("stress_concentration", ""): (1, 30),
    ("smear_ratio", ""): (1, 20),
    ("smear_permeability_ratio", ""): (1, 30),
    ("discharge_capacity", "m3/year"): (0.1, 1e6),
    ("spacing", "m"): (0.3, 20),
    ("pressure", "kPa"): (2, 101),
}
_EXAMPLES = {"m2/year": "1e-7 m2/s", "m/s": "0.001 m/day", "kPa": "0.1 MPa", "1/kPa": "0.5 m2/MN", "kN/m3": "1.8 t/m3"}


def implausible(inputs: Iterable[Input]) -> list[str]:
    """A warning for each input, or prior's mean, that is outside its range. Zero stands for none, and gets none."""
    found = []
    for item in inputs:
        unit = item.measure.unit
        low, high = _RANGES.get((str(item.keys[-1]), unit), (None, None))
        if low is None or high is None or item.keys[0] == "variables":  # a user's own are in the user's units
            continue
        value = nominal(item.value)
        if value and not low <= value <= high:
            size = f"{value:.3g} {unit}".strip()
            usual = f"{low:g} to {high:g} {unit}".strip()
            warning = f"{item.name} is {size}, far outside what is met in practice ({usual}). Check it."
            if unit in _EXAMPLES:
                warning += f' A bare number is in {unit}; give another unit as in "{_EXAMPLES[unit]}".'
            found.append(warning)
    return found
