"""The role that a column's heading gives it. The numbers may overrule it later."""

from enum import IntEnum, StrEnum

from geobayes._utils import units
from geobayes.readers.survey.headings import Heading, is_plate_name
from geobayes.readers.survey.vocabulary import Term
from geobayes.readers.tables.header import words


class Role(StrEnum):
    """The values of those in `STATED` are the names that the options `columns` and `units` take."""

    PLATE = "plate"
    DATE = "date"
    TIME = "time"
    SETTLEMENT = "settlement"  # cumulative
    INCREMENT = "increment"  # of settlement, since the reading before
    PLATE_LEVEL = "plate_level"
    ROD_TOP = "rod_top"
    ROD_LENGTH = "rod_length"  # in all, or as added
    GROUND_LEVEL = "ground_level"
    FILL = "fill"  # its whole thickness
    LIFT = "lift"  # the fill added since the row before
    LOAD = "load"
    X = "x"
    Y = "y"

    LEVEL = "level"  # of the plate or of its rod
    HEIGHT = "height"  # a level, or the fill
    LABEL = "label"  # the plates' names, or a count of the rows
    INSTRUMENT = "instrument"  # one that the model names, other than the surface plate
    UNKNOWN = "unknown"  # perhaps a plate with a column of its own
    NONE = "none"


class Doubt(IntEnum):
    """How far a header is from stating its column's role. Of two columns, the one with less doubt is taken."""

    NONE = 0
    UNKNOWN_WORDS = 1
    STATISTIC = 2  # such as "Mean settlement", which is worked out from other columns


STATED = tuple(Role)[: tuple(Role).index(Role.LEVEL)]
CLOCKS = (Role.DATE, Role.TIME)
LEVELS = (Role.PLATE_LEVEL, Role.ROD_TOP, Role.LEVEL)
SOURCES = (Role.SETTLEMENT, *LEVELS, Role.INCREMENT)  # what settlement can be derived from, the best first
LOADING = (Role.FILL, Role.HEIGHT, Role.LOAD, Role.LIFT, Role.GROUND_LEVEL)

_SYMBOLS = {
    "s": Role.SETTLEMENT,
    "h": Role.HEIGHT,
    "z": Role.LEVEL,
    "t": Role.TIME,
    "q": Role.LOAD,
    "x": Role.X,
    "y": Role.Y,
}
_COMPASS = {"east": Role.X, "north": Role.Y}
_PERIODS = {Term.DAY: "day", Term.WEEK: "week", Term.MONTH: "month", Term.YEAR: "year"}


def unit_of(role: Role) -> str:
    """The unit in which a role's numbers are held."""
    return {Role.TIME: "day", Role.LOAD: "kPa"}.get(role, "m")


def period_of(heading: Heading) -> str | None:
    """The unit of a heading such as "Days", which is its own unit."""
    return next((unit for term, unit in _PERIODS.items() if heading.has(term)), None)


def symbol_role(heading: Heading, beside_plate_names: bool = False) -> Role | None:
    """The role of a heading that is one letter. North and East are coordinates only beside the plates' names."""
    symbols = _SYMBOLS | _COMPASS if beside_plate_names else _SYMBOLS
    return symbols.get(words(heading.name)) if heading.terms <= {Term.CUMULATIVE} else None


def role_of(heading: Heading) -> Role:
    symbol = symbol_role(heading)
    if symbol:
        return symbol
    is_measured = heading.unit_is("m") or heading.unit_is("kPa")
    if heading.has(Term.DATE) and not is_measured:
        return Role.NONE if heading.has(Term.INITIAL, Term.PREVIOUS) else Role.DATE
    if heading.has(Term.OTHER):
        return Role.NONE
    if heading.has(Term.TIME, *_PERIODS) and not is_measured and not heading.has(Term.SETTLEMENT):
        return Role.NONE if heading.has(Term.THIS_TIME, Term.PREVIOUS, Term.CHANGE) else Role.TIME
    if heading.unit_is("kPa"):
        if heading.has(Term.FILL, Term.LOAD) and (not heading.name or is_plate_name(heading.name)):
            return Role.LOAD
        return Role.SETTLEMENT if heading.terms == {Term.SETTLEMENT} else Role.NONE  # to be refused for its unit
    if heading.unit and units.is_known(heading.unit) and not heading.unit_is("m"):
        return Role.NONE
    return _role_of_a_length(heading)


def _role_of_a_length(heading: Heading) -> Role:
    if heading.has(Term.EASTING, Term.NORTHING):
        return Role.X if heading.has(Term.EASTING) else Role.Y
    is_level = heading.has(Term.LEVEL, Term.TOP) or units.has_datum(heading.unit)
    if heading.has(Term.SETTLEMENT) and not is_level and not heading.has(Term.HEIGHT, Term.LENGTH, Term.THICKNESS):
        return _cumulative_or_not(heading)
    if heading.has(Term.EXTENSION) or (heading.has(Term.LENGTH) and not heading.has(Term.FILL)):
        return Role.ROD_LENGTH
    if heading.has(Term.INITIAL, Term.PREVIOUS) and not heading.has(Term.CHANGE, Term.FILL):
        return Role.NONE
    if heading.has(Term.FILL, Term.LOAD, Term.LIFT, Term.THICKNESS):
        return _role_of_fill(heading, is_level)
    if heading.has(Term.GROUND):
        return Role.NONE if heading.has(Term.CHANGE) else Role.GROUND_LEVEL
    if heading.has(Term.CHANGE):
        return _cumulative_or_not(heading)
    if heading.has(Term.ROD):
        return Role.ROD_TOP
    if is_level or heading.has(Term.HEIGHT):
        if heading.has(Term.PLATE):
            return Role.PLATE_LEVEL
        return Role.LEVEL if is_level else Role.HEIGHT
    if heading.has(Term.CUMULATIVE, Term.THIS_TIME):
        return _cumulative_or_not(heading)
    return _role_of_no_quantity(heading)


def _role_of_no_quantity(heading: Heading) -> Role:
    if heading.has(Term.PLATE, Term.NAME) and not heading.name and not heading.unit:
        is_firm = heading.has(Term.PLATE) or words(heading.text) == "point id"
        return Role.PLATE if is_firm else Role.LABEL
    return Role.NONE if heading.has(Term.STATISTIC, Term.UNIT) else Role.UNKNOWN


def _cumulative_or_not(heading: Heading) -> Role:
    if heading.has(Term.PREVIOUS):
        return Role.INCREMENT if heading.has(Term.SINCE, Term.CHANGE) else Role.NONE
    if heading.has(Term.INITIAL):
        return Role.SETTLEMENT if heading.has(Term.SINCE, Term.CHANGE) else Role.NONE
    if heading.has(Term.CHANGE, Term.THIS_TIME) and not heading.has(Term.CUMULATIVE):
        return Role.INCREMENT
    return Role.SETTLEMENT


def _role_of_fill(heading: Heading, is_level: bool) -> Role:
    is_thickness = heading.has(Term.THICKNESS, Term.HEIGHT) and not units.has_datum(heading.unit)
    if is_level and not is_thickness:
        return Role.NONE if heading.has(Term.INITIAL, Term.PREVIOUS) else Role.GROUND_LEVEL
    if heading.has(Term.LIFT) and heading.has(Term.NAME):  # the lift's number
        return Role.NONE
    if heading.has(Term.LIFT, Term.CHANGE, Term.THIS_TIME) and not heading.has(Term.CUMULATIVE):
        return Role.LIFT if heading.unit or heading.has(Term.FILL) else Role.NONE
    return Role.FILL
