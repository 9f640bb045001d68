"""The layers' stiffness, strength and stresses at rest, at each integration point."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from geobayes.mechanics.fem.soil import Soil, Stress
from geobayes.mechanics.water import WATER_UNIT_WEIGHT

ATMOSPHERE = 101.3  # kPa
UNDRAINED_POISSON = 0.495
USUAL_POISSON = 0.3
USUAL_K0 = 0.5
USUAL_MODULUS_EXPONENT = 0.5
USUAL_SMALL_STRAIN = 1e-5  # axial
SHEAR_PER_AXIAL_STRAIN = 1.5  # undrained
SAND_ELASTIC_SHEAR = 1.5e-5
MIN_STRESS = 5.0  # kPa; the effective stress below which soil gets no weaker or softer
MAX_MOBILISED = 0.95  # of the strength, at rest
_NEVER_YIELDS = 10  # an elastic layer's strength, over its modulus


class Strata:
    """A layer is sand if it has a friction angle, clay if it has an su ratio, and else elastic."""

    def __init__(self, layers: Sequence[Mapping[str, Any]], water_table: float, depth: np.ndarray) -> None:
        bases = np.cumsum([layer["thickness"] for layer in layers])
        stress_at_bases = np.cumsum([layer["thickness"] * layer["unit_weight"] for layer in layers])
        self._layers = layers
        self._layer_index = np.searchsorted(bases, depth)
        self.unit_weight = self._of("unit_weight")
        self.is_sand = self._of("friction_angle") > 0
        self.is_clay = self._of("su_ratio") > 0
        self.total_stress = np.interp(depth, np.r_[0, bases], np.r_[0, stress_at_bases])  # vertical
        self.pore_pressure = WATER_UNIT_WEIGHT * (depth - water_table).clip(0)
        self.effective_stress = self.total_stress - self.pore_pressure

    def at_rest(self) -> Stress:
        """K0 is Jaky's for sand unless it is given. It is moved towards 1 where the strength could not hold it."""
        given_k0 = self._of("k0", np.nan)
        k0 = np.where(np.isnan(given_k0), np.where(self.is_sand, 1 - self._sine_of_friction(), USUAL_K0), given_k0)
        radius = (1 - k0) * self.effective_stress / 2
        strength = self._soil(self.effective_stress - radius, radius).strength
        extension = self._extension_ratio()
        centre = strength * (1 - extension) / (1 + extension)
        radius = radius.clip(centre - MAX_MOBILISED * strength, centre + MAX_MOBILISED * strength)
        soil = self._soil(self.effective_stress - radius, radius)
        return Stress.at_rest(soil, radius - self.total_stress, radius, centre)

    def soil(self, stress: Stress, pore_pressure: np.ndarray) -> Soil:
        """Sand follows its effective stress, and clay keeps what it had at rest."""
        return self._soil(-stress.mean - pore_pressure, np.hypot(*stress.parts.sum(axis=1)))

    def _soil(self, mean_stress: np.ndarray, radius: np.ndarray) -> Soil:
        """For Mohr's circle of effective stress. Sand's modulus is Janbu's, K pa (minor stress / pa)^n."""
        initial_stress = self.effective_stress.clip(MIN_STRESS)
        minor_stress = (mean_stress - radius).clip(MIN_STRESS)
        exponent = self._of("modulus_exponent", USUAL_MODULUS_EXPONENT)
        modulus = self._by_type(
            clay=self._of("modulus_ratio") * initial_stress,
            sand=self._of("modulus_number") * ATMOSPHERE * (minor_stress / ATMOSPHERE) ** exponent,
            elastic=self._of("modulus"),
        )
        strength = self._by_type(
            clay=self._of("su_ratio") * initial_stress * (1 + self._extension_ratio()) / 2,
            sand=mean_stress.clip(MIN_STRESS) * self._sine_of_friction(),
            elastic=_NEVER_YIELDS * modulus,
        )
        elastic_range = self._by_type(
            clay=SHEAR_PER_AXIAL_STRAIN * self._of("small_strain", USUAL_SMALL_STRAIN),
            sand=SAND_ELASTIC_SHEAR,
            elastic=1.0,
        )
        poisson = np.where(self.is_clay, UNDRAINED_POISSON, self._of("poisson", USUAL_POISSON))
        return Soil(modulus / (2 + 2 * poisson), poisson, strength, elastic_range)

    def _by_type(self, clay: Any, sand: Any, elastic: Any) -> np.ndarray:
        return np.select([self.is_clay, self.is_sand], [clay, sand], elastic)

    def _of(self, key: str, otherwise: float = 0.0) -> np.ndarray:
        by_layer = [otherwise if layer.get(key) is None else layer[key] for layer in self._layers]
        return np.array(by_layer)[self._layer_index]

    def _extension_ratio(self) -> np.ndarray:
        return np.where(self.is_clay, self._of("extension_ratio", 1.0), 1.0)

    def _sine_of_friction(self) -> np.ndarray:
        return np.sin(np.radians(self._of("friction_angle")))
