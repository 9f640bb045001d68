"""The kinds of case. A new kind is a module here and one line in `KINDS`."""

from geobayes.cases.base import Case
from geobayes.cases.excavation.spec import Excavation

KINDS: dict[str, type[Case]] = {
    "excavation": Excavation,
}
