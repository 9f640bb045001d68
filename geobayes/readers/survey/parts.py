"""From one block to the records in it."""

from dataclasses import dataclass, replace

import numpy as np

from geobayes._utils.errors import InputError, listed, quoted
from geobayes.readers.survey import curves, grouping, headings, splitting
from geobayes.readers.survey.account import Account
from geobayes.readers.survey.blocks import Block
from geobayes.readers.survey.conversion import Converted, Converter
from geobayes.readers.survey.grouping import SheetColumn, Wanted
from geobayes.readers.survey.lines import cell_at, repeated_down
from geobayes.readers.survey.record import Record
from geobayes.readers.survey.roles import LEVELS, LOADING, SOURCES, Role
from geobayes.readers.survey.vocabulary import Term
from geobayes.readers.tables import cells
from geobayes.readers.tables.body import Body
from geobayes.readers.tables.grid import Line
from geobayes.readers.tables.opening import Opened
from geobayes.readers.tables.reader import dates_left_out

MIN_MOVING_SHARE = 0.25  # of a plate's steps; a column of fill stands still for more of the time
ROUNDED_MEAN = 0.001  # m; what rounding leaves between a column of means and the mean of the others
MAX_LABELS = 12  # columns that are tried as the plates' names


@dataclass(eq=False)
class Part:
    """Some of a plate's rows. Its record has a name only if a cell or a header gave it one."""

    block: Block
    record: Record


class BlockReader:
    def __init__(self, opened: Opened, block: Block, columns: list[SheetColumn], wanted: Wanted) -> None:
        self.opened = opened
        self.block = block
        self.columns = columns
        self.wanted = wanted
        self.groups = grouping.by_plate(block, columns, wanted)

    def holds(self, *roles: Role) -> bool:
        return any(column.role in roles for group in self.groups.values() for column in group)

    def parts(self, account: Account, date_order: str | None) -> list[Part]:
        used = sorted({column for group in self.groups.values() for column in group}, key=lambda each: each.position)
        needed = {column for group in self.groups.values() for column in _needed(group)}
        body = self._body(needed)
        converter = Converter(self.block, body, self.opened.options, self.wanted)
        converted = converter.numbers(used, needed)
        self._drop_what_is_no_plate(converted)
        self.block.notes += body.hidden_note()

        date_column = next((column for column in self.columns if column.role == Role.DATE), None)
        dates, date_faults = self._dates(converter, date_column, date_order)
        places = body.places()
        in_use = {column.position for group in self.groups.values() for column in group if column in converted}
        label_columns = self._label_columns(in_use)
        labels = [
            splitting.Labels(column.role, splitting.filled_down(list(map(cells.text, body.column(column.position)))))
            for column in label_columns
        ]
        records, naming = self._records(converted, needed, labels, places, dates, date_faults)

        for column in [label_columns[labels.index(each)] for each in naming]:
            account.add_column(column.place, column.heading.text, "plate name")
            in_use.add(column.position)
        if date_column and dates is not None:
            account.add_column(date_column.place, date_column.heading.text, "date")
            in_use.add(date_column.position)
        self._note_unused(account, in_use)
        return [Part(self.block, record) for record in records]

    def _records(
        self,
        converted: dict[SheetColumn, Converted],
        needed: set[SheetColumn],
        labels: list[splitting.Labels],
        places: list[str],
        dates: list | None,
        date_faults: dict[int, InputError],
    ) -> tuple[list[Record], list[splitting.Labels]]:
        """A record for each plate, and those of the `labels` that name plates. The first group decides which."""
        records: list[Record] = []
        naming: list[splitting.Labels] = []
        for name, group in self.groups.items():
            own = [converted[column] for column in group if column in converted]
            whole = Record(name, self.opened.name, places, [replace(each.series) for each in own], dates)
            whole.position = self.block.positions.get(name)
            if not records:
                naming = splitting.naming_columns(whole, labels)
                if dates and naming:
                    dates = _dates_filled_down(dates, naming)
                    whole.dates = dates
            faults = [date_faults, *(converted[column].faults for column in group if column in needed)]
            records += _split(whole, naming, own, faults)
        return records, naming

    def _body(self, needed: set[SheetColumn]) -> Body:
        """The rows in which something was read: a column that is needed, or any source of settlement and its date."""
        positions = [column.position for column in needed]
        sources = [column.position for group in self.groups.values() for column in group if column.role in SOURCES]

        def has_any(line: Line, wanted: list[int]) -> bool:
            return any(cell_at(line, position) is not None for position in wanted)

        rows = [
            line
            for line in self.block.rows
            if has_any(line, positions) or (has_any(line, [self.block.clock]) and has_any(line, sources))
        ]
        return Body(self.block.grid, self.block.header_place, rows)

    def _dates(
        self, converter: Converter, column: SheetColumn | None, order: str | None
    ) -> tuple[list | None, dict[int, InputError]]:
        """Beside a column of times, dates that cannot be read are only left out."""
        if column is None:
            return None, {}
        has_times = self.holds(Role.TIME)
        try:
            parsed = converter.dates(column, order)
            if has_times and parsed.faults:
                raise next(iter(parsed.faults.values()))
        except InputError as fault:
            if not has_times:
                raise
            self.block.notes.append(dates_left_out(fault))
            return None, {}
        return parsed.values, parsed.faults

    def _label_columns(self, in_use: set[int]) -> list[SheetColumn]:
        if self.wanted.stated.get(Role.PLATE, "").lower() == grouping.NO_COLUMN:
            return []
        if any(column.stated == Role.PLATE for column in self.columns):
            return [column for column in self.columns if column.stated == Role.PLATE]
        spare = [column for column in self.columns if column.position not in in_use and column.role != Role.DATE]
        spare = [column for column in spare if not column.heading.unit or column.heading.has(Term.NAME)]
        return sorted(spare, key=lambda column: column.role != Role.PLATE)[:MAX_LABELS]

    def _drop_what_is_no_plate(self, converted: dict[SheetColumn, Converted]) -> None:
        """Of the columns taken for plates, those with no number in their name must look like a plate's readings."""
        if len(self.groups) < 2:
            return
        guessed = {
            name: converted[group[0]].series.values
            for name, group in self.groups.items()
            if group and group[0].is_guessed and group[0].role == Role.SETTLEMENT and group[0] in converted
        }
        doubtful = [name for name in guessed if not any(map(str.isdigit, name))]
        for name in doubtful:
            others = [values for other, values in guessed.items() if other != name]
            is_a_statistic = not headings.is_plate_name(name) and _is_mean_of(guessed[name], others)
            if is_a_statistic or not _could_be_settlement(guessed[name]):
                del self.groups[name]

    def _note_unused(self, account: Account, in_use: set[int]) -> None:
        unused = []
        for column in self.columns:
            if column.position in in_use or not (column.heading.text or column.has_numbers):
                continue
            account.add_column(column.place, column.heading.text, "not used")
            is_a_count = column.role in (Role.LABEL, Role.PLATE) or not column.heading.text
            is_a_count = is_a_count or (column.heading.has(Term.TIME, Term.DAY) and not column.heading.unit_is("m"))
            if column.has_numbers and not is_a_count and self.block.header_number is not None:
                unused.append(repr(column.heading.text))
        if unused:
            self.block.notes.append(f"These columns of the readings were not used: {listed(unused)}.")


def _needed(group: list[SheetColumn]) -> list[SheetColumn]:
    """The columns without which a plate cannot be read. The others only check them."""
    roles = {column.role for column in group}
    if any(column.stated in SOURCES for column in group):
        source = {column.role for column in group if column.stated in SOURCES}
    else:
        best_first = [role for role in SOURCES if role in roles]
        source = set(best_first[:1])
    if source & set(LEVELS):
        source |= {Role.ROD_LENGTH, Role.GROUND_LEVEL}
    wanted = {*source, Role.TIME, Role.INSTRUMENT, Role.FILL, Role.HEIGHT, Role.LOAD, Role.X, Role.Y}
    best_rank = {role: min(column.rank for column in group if column.role == role) for role in roles}
    return [
        column
        for column in group
        if column.stated
        or (column.role in wanted and column.rank == best_rank[column.role])
        or (column.role in LOADING and column.heading.unit_is("m") and not column.doubt)
    ]


def _split(
    whole: Record, naming: list[splitting.Labels], own: list[Converted], faults: list[dict[int, InputError]]
) -> list[Record]:
    """A record for each name in the `naming` columns, with the faults and remarks of its own rows."""
    if naming:
        names = [" ".join(filter(None, key)) for key in zip(*(each.texts for each in naming), strict=True)]
    else:
        names = [""] * len(whole.places)
    rows_by_name: dict[str, list[int]] = {}
    for row, name in enumerate(names):
        rows_by_name.setdefault(name, []).append(row)
    plate_count = len(rows_by_name.keys() - {""})
    if "" in rows_by_name and plate_count > 1:
        raise whole.error("has readings but no plate", rows_by_name[""][0])
    if plate_count <= 1:
        only = next(filter(None, rows_by_name), "")
        names = [only] * len(names)
        records = {only: replace(whole, name=f"{only} {whole.name}".strip(), notes=[], steps=[])}
    else:
        records = {
            name: replace(whole.rows(np.array(rows)), name=f"{name} {whole.name}".strip())
            for name, rows in rows_by_name.items()
        }
    _share_out(records, names, whole, own, faults)
    return list(records.values())


def _share_out(
    records: dict[str, Record],
    names: list[str],
    whole: Record,
    own: list[Converted],
    faults: list[dict[int, InputError]],
) -> None:
    """Give each bad cell and each remark to the record of its row. `names` are the rows' plates."""
    for by_row in faults:
        for row, fault in by_row.items():
            record = records[names[row]]
            record.fault = record.fault or InputError(fault.cause, file=whole.source, place=fault.place)
    for column in own:
        remarks: dict[str, list[str]] = {}
        for row, remark in column.remarks.items():
            remarks.setdefault(names[row], []).append(f"{quoted(remark)} on {whole.places[row]}")
        for name, found in remarks.items():
            header = column.series.header
            records[name].notes.append(
                f"These cells of {header!r} are no readings, and were left out: {listed(found)}."
            )


def _dates_filled_down(dates: list, naming: list[splitting.Labels]) -> list:
    """Dates that are written once for each survey, as a merged cell leaves them, repeated for each of its plates."""
    written = [moment for moment in dates if moment]
    if len(written) == len(dates) or not dates[0] or len(set(written)) < len(written):
        return dates
    filled = repeated_down(dates)
    is_each_plate_once = len(set(zip(filled, *(each.texts for each in naming), strict=True))) == len(filled)
    return filled if is_each_plate_once else dates


def _could_be_settlement(values: np.ndarray) -> bool:
    """Whether most of a column's steps go the way of its trend, as those of rainfall or a ground level do not."""
    steps = np.diff(values[~np.isnan(values)])
    if len(steps) < 2 * splitting.MIN_CURVE:
        return True
    moving = steps[steps != 0]
    read = values[~np.isnan(values)]
    if len(moving) < MIN_MOVING_SHARE * len(steps) or abs(curves.trend(read)) < curves.CLEAR_TREND * curves.scatter(
        read
    ):
        return False
    return bool(np.median(moving) * curves.trend(read) >= 0 or abs(np.median(moving)) < curves.scatter(read) / 2)


def _is_mean_of(values: np.ndarray, others: list[np.ndarray]) -> bool:
    if len(others) < 2:
        return False
    misfit = abs(values - np.mean(others, axis=0))
    misfit = misfit[~np.isnan(misfit)]
    return len(misfit) > splitting.MIN_CURVE and bool(misfit.max() <= ROUNDED_MEAN)
