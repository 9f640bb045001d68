"""A block's columns: the role of each, and the plate that it belongs to."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from geobayes._utils import units
from geobayes._utils.errors import InputError, quoted_headers
from geobayes.readers.survey import headings, titles
from geobayes.readers.survey.blocks import Block
from geobayes.readers.survey.headings import Heading
from geobayes.readers.survey.lines import starts_like_a_number
from geobayes.readers.survey.roles import (
    CLOCKS,
    LEVELS,
    LOADING,
    SOURCES,
    Doubt,
    Role,
    period_of,
    role_of,
    symbol_role,
    unit_of,
)
from geobayes.readers.survey.vocabulary import Term
from geobayes.readers.tables import cells
from geobayes.readers.tables.grid import column_letter
from geobayes.readers.tables.header import stated_position, words

SAMPLED_CELLS = 20  # at the top of a column, to see whether it holds dates

NO_COLUMN = "none"  # as a header in the options: no column has this role
SAMPLE_ROWS = 200
FEW_PLATES = 3  # up to this many unknown words are likelier quantities in another language than plates

_WITH_UNIT = re.compile(r"(?i)[-+]?[\d.,]+ ?(?:[mc]?m|ft|in|kpa)")
_NAMES_A_PLATE = re.compile(r"(?i)settlement[ _]+(?:plate|marker|point)\b")
# Beside dates, only these are the time. Any other column of days may be the interval between two readings.
_PLAIN_TIMES = re.compile(r"(?:elapsed )?(?:t|time|age|days?|weeks|months|years)(?: elapsed| no)?|elapsed")


@dataclass(frozen=True)
class Wanted:
    """What a case reads. `instruments` gives each one's unit by its name, and `surface` is the plate among them."""

    instruments: Mapping[str, str]
    surface: str
    is_site: bool = False
    stated: Mapping[str, str] = field(default_factory=dict)  # the option `columns`


@dataclass(eq=False)
class SheetColumn:
    position: int
    place: str
    heading: Heading
    role: Role
    stated: Role | None = None
    instrument: str = ""  # the model's name for it
    has_numbers: bool = False
    is_guessed: bool = False  # its heading is only a name, and it is taken for that plate's readings

    @property
    def doubt(self) -> Doubt:
        if self.stated:
            return Doubt.NONE
        if self.heading.has(Term.STATISTIC) and not re.match(r"(?i)max", self.heading.text):
            return Doubt.STATISTIC
        if self.heading.name and not symbol_role(self.heading):
            return Doubt.UNKNOWN_WORDS
        return Doubt.NONE

    @property
    def rank(self) -> tuple[bool, int]:
        """The lowest has the best claim to its role."""
        return self.stated is None, self.doubt


def sheet_columns(block: Block, wanted: Wanted) -> list[SheetColumn]:
    """Each column with the role that the options or its heading give it."""
    sample = block.rows[:SAMPLE_ROWS] + block.rows[SAMPLE_ROWS:][-SAMPLE_ROWS:]
    columns = []
    for position, labels in enumerate(block.labels):
        heading = headings.parse_rows(labels)
        if block.header_number is None:
            heading = Heading(f"column {position + 1}")
        seen = [row[position] for _, row in sample if position < len(row) and row[position] is not None]
        role = Role.NONE if block.header_number is None else role_of(heading)
        column = SheetColumn(position, _place(block, position), heading, role)
        column.has_numbers = any(cells.is_number(cell) or _WITH_UNIT.fullmatch(str(cell)) for cell in seen)
        _fit_to_cells(column, seen, is_clock=position == block.clock)
        columns.append(column)
    _apply_options(block, columns, wanted)
    _choose_clocks(columns)
    if any(column.role == Role.PLATE for column in columns):
        for column in columns:
            if column.role == Role.UNKNOWN:
                column.role = symbol_role(column.heading, beside_plate_names=True) or column.role
    return columns


def _place(block: Block, position: int) -> str:
    sheet = f"sheet {block.grid.sheet!r}, " if block.grid.sheet else ""
    if block.is_turned:
        return f"{sheet}a row"
    counted = position + block.first_column
    return f"{sheet}column {column_letter(counted) if sheet else counted + 1}"


def _fit_to_cells(column: SheetColumn, seen: list[object], is_clock: bool) -> None:
    """Correct a role where the kind of the cells rules it out."""
    heading = column.heading
    sample = seen[:SAMPLED_CELLS]
    holds_dates = sum(map(cells.is_date, sample)) > len(sample) / 2
    holds_words = bool(seen) and not column.has_numbers and not heading.unit
    if holds_dates and (is_clock or column.role == Role.TIME):
        column.role = Role.DATE
    elif column.role == Role.TIME and seen and not any(map(_is_duration, seen)):
        column.role = Role.NONE  # the time of day, or the day of the week
    elif column.role in (*SOURCES, *LOADING, Role.X, Role.Y) and holds_words:
        column.role = Role.PLATE if heading.has(Term.PLATE) else Role.NONE
    elif column.role == Role.SETTLEMENT and _NAMES_A_PLATE.match(heading.text) and not (heading.unit or heading.name):
        column.role = Role.PLATE
    elif column.role == Role.UNKNOWN and (not heading.text or holds_words):
        column.role = Role.NONE


def _is_duration(cell: object) -> bool:
    return starts_like_a_number(cell) and ":" not in str(cell)


def _apply_options(block: Block, columns: list[SheetColumn], wanted: Wanted) -> None:
    """Give roles by the model's instruments, and then by the option `columns`."""
    for name, unit in wanted.instruments.items():
        if name == Role.SETTLEMENT or name in wanted.stated:
            continue
        for column in columns:
            if words(name) in _spellings(column.heading, unit):
                _state(column, name, wanted)
    for name, header in wanted.stated.items():
        positions = stated_position(header, [column.heading.text for column in columns])
        positions = positions or stated_position(header, [labels[-1] if labels else "" for labels in block.labels])
        role = _role_named(name, wanted)
        if role not in SOURCES or header.lower() == NO_COLUMN:  # other sources still serve as checks
            for column in columns:
                is_same = column.role == role or (role == Role.FILL and column.role in LOADING)
                if is_same and not column.stated and role != Role.INSTRUMENT and column.position not in positions:
                    column.role = Role.NONE
        for position in positions:
            _state(columns[position], name, wanted)


def check_options(blocks: list[tuple[Block, list[SheetColumn]]], wanted: Wanted) -> None:
    """Refuse an option that names no column of any block."""
    for name, header in wanted.stated.items():
        role = _role_named(name, wanted)
        instrument = name if role == Role.INSTRUMENT else ""
        is_found = any(
            column.stated == role and column.instrument == instrument for _, columns in blocks for column in columns
        )
        if not is_found and header.lower() != NO_COLUMN:
            block, columns = blocks[0]
            raise InputError(f"no column {header!r} among {headers_of(columns)}", place=block.header_place)


def headers_of(columns: list[SheetColumn]) -> str:
    return quoted_headers([column.heading.text for column in columns])


def _spellings(heading: Heading, unit: str) -> set[str]:
    """The heading's words, with and without its unit."""
    text = words(heading.text)
    unit_words = words(heading.unit or "")
    if unit_words:
        return {text, re.sub(rf"(?: in)? {re.escape(unit_words)}$", "", text)}
    stem, _, last = heading.text.replace("_", " ").rpartition(" ")
    return {text, words(stem)} if stem and units.converts(last, unit) else {text}


def _role_named(name: str, wanted: Wanted) -> Role:
    if name == wanted.surface:
        return Role.SETTLEMENT
    return Role.INSTRUMENT if name in wanted.instruments else Role(name)


def _state(column: SheetColumn, name: str, wanted: Wanted) -> None:
    role = _role_named(name, wanted)
    column.stated = role
    column.instrument = name if role == Role.INSTRUMENT else ""
    if role == Role.SETTLEMENT and column.role in LEVELS and name in wanted.stated:
        return  # the settlement is to come from this column, which holds levels
    if role == Role.FILL and column.role == Role.GROUND_LEVEL:
        return  # and likewise the fill
    if role in CLOCKS and column.role == Role.DATE:
        return
    column.role = role


def _choose_clocks(columns: list[SheetColumn]) -> None:
    """Keep one column of dates and one of times."""
    for role in CLOCKS:
        rivals = sorted((each for each in columns if each.role == role), key=lambda each: each.rank)
        for column in rivals[1:]:
            column.role = Role.NONE
    has_dates = any(column.role == Role.DATE for column in columns)
    for column in columns:
        if column.role == Role.TIME:
            is_plain = any(_PLAIN_TIMES.fullmatch(each) for each in _spellings(column.heading, "day"))
            if has_dates and not is_plain and not column.stated:
                column.role = Role.NONE
            elif not column.heading.unit:
                column.heading = replace(column.heading, unit=period_of(column.heading))


def by_plate(block: Block, columns: list[SheetColumn], wanted: Wanted) -> dict[str, list[SheetColumn]]:
    """The numeric columns of each plate that has some of its own; or of the block as a whole, under the name "".

    Columns that serve all plates, such as the time or one fill, are in every list.
    """
    numeric = [each for each in columns if each.role not in (Role.NONE, Role.DATE, Role.PLATE, Role.LABEL)]
    known = [each for each in numeric if each.role != Role.UNKNOWN]
    stated = [each for each in known if each.stated in (*SOURCES, Role.INSTRUMENT)]
    numbered = {each.heading.name for each in numeric if each.heading.unit_is("m") and _is_numbered(each)}
    if len(numbered) > 1:  # beside SP1 and SP2, "Total" and "Max" are about them
        known = [each for each in known if each.stated or not _sums_up(each)]

    # A column that is stated, or is plainly the settlement, makes the block one plate's.
    nameless = [each for each in known if each.role in SOURCES and not each.doubt and each.role != Role.LEVEL]
    if nameless or len({each.heading.name for each in stated}) == 1 or _has_instruments(stated):
        return {"": _of_one_plate(known, [*stated, *nameless][0].heading.name)}

    for column in _named_like_quantities(known, numeric):
        known.remove(column)
        column.role = Role.UNKNOWN
        column.heading = headings.as_a_name(column.heading)
    return _by_names_in_headers(block, numeric, known, wanted)


def _by_names_in_headers(
    block: Block, numeric: list[SheetColumn], known: list[SheetColumn], wanted: Wanted
) -> dict[str, list[SheetColumn]]:
    """As `by_plate`, where no column is plainly the settlement. `known` are the `numeric` ones that have a role."""
    sources = [each for each in known if each.role in SOURCES]
    guessed = _guessed(block, [each for each in numeric if each.role == Role.UNKNOWN], is_only_source=not sources)
    named = [each for each in known + guessed if each.heading.name and each.role != Role.TIME]
    named = [each for each in named if each.doubt != Doubt.STATISTIC]
    leading = [each for each in named if each.role in SOURCES]
    if not leading and not sources:  # a table of fill alone
        leading = [each for each in named if each.role in LOADING]
    names = list(dict.fromkeys(each.heading.name for each in sorted(leading, key=lambda each: each.position)))
    is_role_repeated = len({each.role for each in leading}) < len(leading)
    if is_role_repeated and _are_plates(names, block, wanted):
        return _of_many_plates(names, named, known)

    if not sources:
        known += [each for each in guessed if len(names) == 1 or not each.heading.name]
    is_lone_plate = len(names) == 1 and headings.is_plate_name(names[0]) and wanted.surface == Role.SETTLEMENT
    if is_lone_plate and (len(names[0]) > 1 or not sources):
        return {names[0]: _of_one_plate(known, names[0])}
    return {"": [each for each in known if not (each.is_guessed and each.heading.name)]}


def _named_like_quantities(known: list[SheetColumn], numeric: list[SheetColumn]) -> list[SheetColumn]:
    """Columns such as "Crest 2 (mm)" and "Embankment 3 (mm)", which are plates and no plate's level or fill."""
    plates = {each.heading.name for each in numeric if each.role in (Role.UNKNOWN, Role.SETTLEMENT, Role.INCREMENT)}
    return [
        each
        for each in known
        if each.role in (Role.GROUND_LEVEL, Role.ROD_TOP, Role.LEVEL, Role.FILL)
        and not each.stated
        and (each.heading.unit or "").lower() in ("mm", "cm")
        and not each.heading.has(Term.LEVEL, Term.HEIGHT, Term.THICKNESS)
        and not re.search(r"(?i)fill| / ", each.heading.text)
        and headings.is_plate_name(each.heading.name)
        and each.heading.name not in plates
    ]


def _is_numbered(column: SheetColumn) -> bool:
    return any(map(str.isdigit, column.heading.name))


def _are_plates(names: list[str], block: Block, wanted: Wanted) -> bool:
    if len(names) < 2:
        return False
    is_expected = block.names_are_plates or wanted.is_site or len(names) > FEW_PLATES
    return is_expected or sum(map(headings.is_plate_name, names)) > 1


def _of_many_plates(
    names: list[str], named: list[SheetColumn], known: list[SheetColumn]
) -> dict[str, list[SheetColumn]]:
    shared = [each for each in known if not each.doubt and _can_be_shared(each)]
    own: dict[str, list[SheetColumn]] = {name: [] for name in names}
    for column in named:
        if column.heading.name in own:
            own[column.heading.name].append(column)
            column.heading = replace(column.heading, name="")
    return {name: [*group, *_not_replaced(shared, group)] for name, group in own.items()}


def _sums_up(column: SheetColumn) -> bool:
    heading = column.heading
    is_vague = column.role in (Role.SETTLEMENT, Role.INCREMENT) and not heading.has(Term.SETTLEMENT)
    return not heading.name and (is_vague or heading.has(Term.STATISTIC))


def _has_instruments(stated: list[SheetColumn]) -> bool:
    return any(column.role == Role.INSTRUMENT for column in stated)


def _of_one_plate(columns: list[SheetColumn], name: str) -> list[SheetColumn]:
    """The columns less those of other plates. The plate's own name casts no doubt on a heading."""
    kept = []
    for column in columns:
        own = column.heading.name
        if own == name and not symbol_role(column.heading):
            column.heading = replace(column.heading, name="")
        is_of_another = len(own) > 1 and headings.is_plate_name(own) and column.role not in (Role.X, Role.Y)
        if own == name or column.stated or not is_of_another:
            kept.append(column)
    return kept


def _guessed(block: Block, unknown: list[SheetColumn], is_only_source: bool) -> list[SheetColumn]:
    """Columns headed by a name alone, as that plate's settlement; or as whatever the title says that they hold."""
    with_units = [each for each in unknown if each.heading.unit_is("m")]
    if len(with_units) > 1 or not is_only_source:
        unknown = with_units  # the rest are counts of rows, or the like
    subject = titles.subject(block.title, block.grid.sheet)
    role = role_of(subject) if subject else Role.SETTLEMENT
    if role not in (*SOURCES, *LOADING):
        return []
    found = []
    for column in unknown:
        if not column.heading.unit or column.heading.unit_is(unit_of(role)):
            heading = replace(column.heading, unit=column.heading.unit or (subject.unit if subject else None))
            found.append(replace(column, heading=heading, role=role, is_guessed=True))
    return found


def _can_be_shared(column: SheetColumn) -> bool:
    """One ground level cannot give the fill over plates that settle differently, unless an option says so."""
    if column.role == Role.GROUND_LEVEL:
        return column.stated is not None and not column.heading.name
    is_of_one_plate = column.stated is not None and len(column.heading.name) > 1
    return column.role == Role.TIME or (column.role in LOADING and not is_of_one_plate)


def _not_replaced(shared: list[SheetColumn], own: list[SheetColumn]) -> list[SheetColumn]:
    has_own_fill = any(column.role in LOADING for column in own)
    return [column for column in shared if column not in own and not (has_own_fill and column.role in LOADING)]
