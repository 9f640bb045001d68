"""The words that a report uses for a specification's keys, and for the other names in a result."""

from typing import Any

from geobayes._utils.errors import Keys
from geobayes._utils.spec import parts
from geobayes.cases.base import Case
from geobayes.reporting.glossary import Glossary, Term
from geobayes.reporting.numbers import as_heading

# By key, or by its table and key. A key that is not here reads well enough with spaces for its underscores.
_KEYS = {
    # Soil
    "su": "Undrained strength su",
    "vane_su": "Vane strength",
    "su_ratio": "Strength ratio su/σ′v",
    "su_exponent": "SHANSEP exponent m",
    "modulus_ratio": "Modulus ratio Ei/σ′v",
    "compression_ratio": "Compression ratio CR",
    "recompression_ratio": "Recompression ratio RR",
    "creep_ratio": "Creep ratio Cαε",
    "compression_index": "Compression index Cc",
    "recompression_index": "Recompression index Cr",
    "creep_index": "Creep index Cα",
    "void_ratio": "Void ratio e0",
    "ocr": "Overconsolidation ratio OCR",
    "pop": "Pre-overburden pressure POP",
    "preconsolidation": "Preconsolidation pressure",
    "mv": "Volume compressibility mv",
    "cv": "Vertical consolidation coefficient cv",
    "ch": "Horizontal consolidation coefficient ch",
    "kv": "Vertical permeability kv",
    "kh": "Horizontal permeability kh",
    "ck": "Permeability index Ck",
    "ck_ratio": "Permeability ratio Ck/(1 + e0)",
    "k0": "Earth pressure at rest K0",
    "poisson": "Poisson's ratio",
    "extension_ratio": "Strength in extension over compression",
    "small_strain": "Limit of linear strain",
    "initial_stress": "Initial effective stress",
    "water_table": "Depth of the water table",
    # A plate's lumped ground
    "soil.compression": "Virgin settlement under 100 kPa",
    "soil.slow_time": "Time constant of the slow layer",
    "soil.fast_time_ratio": "Time constant, fast layer over slow",
    "soil.fast_share": "Fast layer's share of the settlement",
    "soil.immediate_share": "Immediate share of the settlement",
    "soil.creep": "Creep over compression, Cα/Cc",
    "soil.recompression": "Recompression over compression, Cr/Cc",
    "soil.fill_age": "Age of the fill at the first reading",
    "soil.old_load": "Load from before the record",
    "soil.old_load_time": "Time to half of that load's settlement",
    # Fill, drains and columns
    "start": "Date of day 0",
    "vacuum.start": "Start",
    "fill.time": "Start",
    "fill.thickness": "Total thickness",
    "forecast_at": "Forecast times",
    "deterministic": "Design run",
    "smear_ratio": "Smear zone's diameter over the drain's",
    "smear_permeability_ratio": "Permeability ratio kh/ks",
    "stress_concentration": "Stress concentration ratio",
    "cell_factor": "Unit cell's diameter over the spacing",
    "factors.compressibility": "Factor on compressibility",
    "factors.creep": "Factor on creep",
    "factors.overconsolidation": "Factor on overconsolidation",
    "factors.cv": "Factor on cv",
    "factors.ch": "Factor on ch",
    "section.variation": "Variation of settlement across the section",
    "stability.bias": "Bias of the slip circle",
    "stability.lift_error": "Error of each lift's factor of safety",
    # Model error over time
    "model_error.rate": "Relative error in the rate of settlement",
    "model_error.memory": "Memory of the error in the rate",
    "model_error.floor": "Least movement that the error acts on",
    "model_error.walk": "Random drift, as a share of settlement",
    "model_error.settlement_noise": "Scatter of a settlement reading",
    "model_error.anomalies": "Chance of an outlier or a jump",
    "model_error.pressure": "Drift of a piezometer, as a share of the load",
    "model_error.pressure_noise": "Scatter of a piezometer reading",
    "model_error.lift_response": "Relative error in the response to a lift",
    "model_error.abrupt_rate": "Frequency of abrupt movements",
    "model_error.abrupt_size": "Relative size of abrupt movements",
    "model_error.tail_weight": "Weight of the errors' tails",
    "model_error.shared": "Correlation between instruments' errors",
    # Excavations
    "wall_ei": "Wall stiffness EI",
    "stages.stiffness": "System stiffness",
    "bias.model": "Bias model",
    "bias.correlation": "Correlation of the two bias factors",
    "bias.deflection_mean": "Mean bias of deflection",
    "bias.deflection_sd": "Scatter of the bias of deflection",
    "bias.settlement_mean": "Mean bias of settlement",
    "bias.settlement_sd": "Scatter of the bias of settlement",
    "bias.scale_of_fluctuation": "Depth over which the bias lasts",
    "bias.site_factor": "Site's factor on the movement",
    "bias.increment_sd": "Scatter of each stage's movement",
    "measurement_error.deflection": "Scatter of a deflection reading",
    "measurement_error.settlement": "Scatter of a settlement reading",
    "stage_error": "Error of a past stage's factor of safety",
    "test_error": "COV of a strength test",
    "target_pf": "Target probability of failure",
    "varies": "What varies with cv and ch",
    # Solvers
    "bias_sd": "Scatter of the bias factor",
    "shape_sd": "Relative error in a profile's shape",
    "measurement": "Scatter of a reading",
    "stage_scale": "Span over which the bias lasts",
    # Strength fields
    "log_qc_mean": "Mean of ln qc",
    "log_qc_slope": "Slope of ln qc with depth",
    "log_qc_sd": "Scatter of ln qc",
    "vertical_scale": "Vertical scale of fluctuation",
    "horizontal_scale": "Horizontal scale of fluctuation",
    "field.vertical": "Vertical scale of fluctuation",
    "field.horizontal": "Horizontal scale of fluctuation",
    "field.transverse": "Transverse scale of fluctuation",
    "local_share": "Local share of the variance",
    "level_sd": "Scatter between whole soundings",
    "level_local_share": "Local share of that scatter",
    "nugget": "Scatter of one cone reading",
    "cone_factor": "Cone factor qc/su",
    "true_share": "Share of qc's variance that su has",
    "vane_error": "Scatter of ln su in a vane test",
    "nkt": "Cone factor Nkt",
    "nkt_scatter": "Scatter of ln su about the cone's",
    "laboratory_bias": "Bias of laboratory strengths",
    "laboratory_error": "Scatter of ln su in a laboratory test",
    "base_sd": "Uncertainty of the base",
    "clay_ic": "Least Ic of clay",
    "end_factor": "End factor J",
    "x": "x",
    "y": "y",
    # Tables
    "bias": "Model bias",
    "factors": "Factors on all layers",
    "section": "Cross-section",
    "stood": "Stages that stood",
    "charts": "Design charts",
    "gain": "Gain in strength",
    "runs": "Solver runs",
}
_LIST_ITEMS = {"fill": "Lift", "stood": "Stage", "initial_stress": "Point", "preconsolidation": "Point"}
# The keys of these tables say enough without the table's name.
_PLAIN_TABLES = ("soil", "model_error", "bias", "measurement_error", "factors", "stability", "variables", "field")

# Unknowns that a kind adds to a limit, and that are no keys
_ADDED_UNKNOWNS = {
    "model_error": "Model error",
    "future_roughness": "Roughness of the future record",
    "future_lift_response": "Response to future lifts",
    "future_abrupt_movement": "Future abrupt movement",
    "gain_exponent": "Exponent B of the gain in strength",
    "lift_error": "This lift's own error",
    "scatter": "Model error",
    "strength_scatter": "Scatter of the strength",
}


def key_words(keys: Keys) -> str:
    """For the last of these keys, which is not a list's index."""
    *tables, key = (each for each in keys if isinstance(each, str))
    if tables == ["variables"]:
        return key
    in_its_table = ".".join([*tables[-1:], key])
    return _KEYS.get(in_its_table) or _KEYS.get(key) or as_heading(key)


def item_words(key: str, index: int, item: Any = None) -> str:
    """For one item of the list `key`: its name if it has one, or else as "Layer 2"."""
    noun = _LIST_ITEMS.get(key) or as_heading(key.removesuffix("s"))
    return getattr(item, "name", "") or f"{noun} {index + 1}"


def glossary_of(case: Case) -> Glossary:
    by_keys = dict(parts(case))
    terms = {name: Term(words) for name, words in _ADDED_UNKNOWNS.items()}
    for item in case.inputs():
        terms[item.name] = Term(full_words(item.keys, by_keys), item.measure.unit)
    return Glossary(terms)


def full_words(keys: Keys, by_keys: dict[Keys, Any], start: int = 0) -> str:
    """As "Soft clay: compression ratio CR". The keys before `start` are known from where the words will stand."""
    owners = []
    for depth in range(start, len(keys) - 1):
        key = keys[depth]
        if isinstance(key, int):
            owners.append(item_words(str(keys[depth - 1]), key, by_keys.get(keys[: depth + 1])))
        elif isinstance(keys[depth + 1], str) and key not in _PLAIN_TABLES:
            owners.append(key_words(keys[: depth + 1]))
    return owned(", ".join(owners), key_words(keys))


def owned(owner: str, words: str) -> str:
    if not owner:
        return words
    starts_with_symbol = words[1:2].isupper()
    return f"{owner}: {words if starts_with_symbol else words[0].lower() + words[1:]}"
