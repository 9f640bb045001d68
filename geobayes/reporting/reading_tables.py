"""The readings, and the account of how their file was understood."""

from collections.abc import Callable, Sequence

import numpy as np

from geobayes.records.readings import DATAFRAME_SOURCE, Axis, FileAccount, Reading
from geobayes.reporting.blocks import Block, Bullets, Folded, Subheading, Table
from geobayes.reporting.numbers import series_name

MAX_UNFOLDED = 40  # rows
MAX_SIDE_BY_SIDE = 5  # series
MAX_LISTED = 2000


def readings(
    rows: Sequence[Reading], axis: Axis, label: Callable[[float], str], fill: Sequence[Sequence[float]] = ()
) -> Table:
    """A row for each time or stage, where the series fit side by side; or else one for each reading.

    It has the `fill` at each time, if its [day, m] corners are given.
    """
    by_series: dict[str, dict[float, str]] = {}
    for reading in rows:
        by_series.setdefault(series_name(reading), {})[reading.at] = f"{reading.value:g}"
    has_one_at_a_time = sum(map(len, by_series.values())) == len(rows)
    if has_one_at_a_time and len(by_series) <= MAX_SIDE_BY_SIDE:
        listed = sorted({reading.at: reading for reading in rows}.values(), key=lambda reading: reading.at)
        values = {name: [own.get(each.at, "") for each in listed] for name, own in by_series.items()}
        labels = 1
    else:
        listed = list(rows)
        values = {"Quantity": list(map(series_name, rows)), "Reading": [f"{each.value:g}" for each in rows]}
        labels = 2

    places = [label(reading.at) for reading in listed]
    columns = {axis.name.capitalize(): places}
    if any(reading.date and reading.date not in place for reading, place in zip(listed, places, strict=True)):
        columns["Date"] = [reading.date or "" for reading in listed]
        labels += 1
    columns |= values
    if fill:
        days, thicknesses = np.transpose(fill)
        at_readings = np.interp([reading.at for reading in listed], days, thicknesses)
        columns["Fill (m)"] = [f"{thickness:.2f}" for thickness in at_readings]
    return Table.of_columns(columns, labels)


def spread_evenly(rows: Sequence[Reading]) -> list[Reading]:
    """All of them; or of a logger's, as many as a page can list."""
    if len(rows) <= MAX_LISTED:
        return list(rows)
    return [rows[index] for index in np.linspace(0, len(rows) - 1, MAX_LISTED).astype(int)]


def reading_blocks(source: str, table: Table, total: int) -> list[Block]:
    """`total` is the number of readings, of which the table has those that `spread_evenly` keeps."""
    if not table:
        return []
    is_file = source not in ("", DATAFRAME_SOURCE)
    heading = Subheading(f"Readings from {source}" if is_file else "Readings")
    count = len(table.rows)
    label = f"All {total} readings"
    if total > MAX_LISTED:
        label = f"{MAX_LISTED:,} of the {total:,} readings, evenly spread. The saved result has them all."
    return [heading, Folded(label, table) if count > MAX_UNFOLDED else table]


def column_roles(account: FileAccount) -> Table:
    rows = [[column.place, column.header, column.role, column.unit] for column in account.columns]
    return Table(["Place", "Header", "Read as", "Unit"], rows, labels=4)


def account_blocks(source: str, account: FileAccount | None) -> list[Block]:
    if not account or not account.columns:
        return []
    return [Subheading(f"How {source} was read"), column_roles(account), Bullets(account.steps + account.notes)]
