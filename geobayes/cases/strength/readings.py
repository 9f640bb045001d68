"""From site-investigation files to a layer's cleaned and averaged soundings, and its vanes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from geobayes._utils.errors import InputError
from geobayes.cases.reader import Reader
from geobayes.cases.strength.records import StrengthContext, StrengthReadings
from geobayes.cases.strength.soundings import Soundings
from geobayes.cases.strength.spec import StrengthField
from geobayes.records.readings import Axis

if TYPE_CHECKING:
    import pandas as pd


class StrengthReader(Reader[StrengthField]):
    context_type = StrengthContext
    is_staged = False

    @property
    def axis(self) -> Axis:
        return Axis("depth", "m")

    def parse(self, source: Any) -> StrengthReadings:
        from geobayes.cases.strength.selection import read_layer  # which loads pandas and Numba

        return read_layer(self.case, source)

    def no_readings(self) -> StrengthReadings:
        raise InputError("missing; a strength field needs CPTs", keys=("readings",))

    def table(self, readings: StrengthReadings) -> pd.DataFrame:
        import pandas as pd

        soundings = Soundings(self.case, readings)
        sounding, level = np.nonzero(np.isfinite(soundings.log_qc).T)
        x, y = soundings.positions[sounding].T
        columns = {"id": np.array(soundings.ids)[sounding], "x": x, "y": y, "depth": soundings.depths[level]}
        return pd.DataFrame(columns | {"qc (MPa)": np.exp(soundings.log_qc[level, sounding])})

    def label(self, at: float, readings: StrengthReadings) -> str:
        return f"{at:.4g} m"
