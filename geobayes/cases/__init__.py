"""The kinds of case. A new kind is a module here and one line in `KINDS`."""

from geobayes.cases.base import Case
from geobayes.cases.drain_cell.spec import DrainCell
from geobayes.cases.embankment.spec import Embankment
from geobayes.cases.excavation.spec import Excavation
from geobayes.cases.fem_excavation.spec import FEMExcavation
from geobayes.cases.heave.spec import BasalHeave
from geobayes.cases.plate.spec import Plate
from geobayes.cases.solver.spec import SolverModel
from geobayes.cases.stone_columns.spec import StoneColumns
from geobayes.cases.strength.spec import StrengthField

KINDS: dict[str, type[Case]] = {
    "excavation": Excavation,
    "embankment": Embankment,
    "plate": Plate,
    "stone_columns": StoneColumns,
    "basal_heave": BasalHeave,
    "drain_cell": DrainCell,
    "strength_field": StrengthField,
    "solver": SolverModel,
    "fem_excavation": FEMExcavation,
}
