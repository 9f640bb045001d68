"""The readings, and the account of how their file was understood."""

from collections.abc import Callable, Sequence

import numpy as np

from geobayes.records.readings import Axis, FileAccount, Reading
from geobayes.reporting.blocks import Block, Bullets, Folded, Subheading, Table

MAX_UNFOLDED = 40  # readings
MAX_LISTED = 2000


def readings(
    rows: Sequence[Reading], axis: Axis, label: Callable[[float], str], fill: Sequence[Sequence[float]] = ()
) -> Table:
    """With the `fill` at each reading's time, if its [day, m] corners are given."""
    columns = {"Quantity": [reading.series for reading in rows]}
    if any(reading.date for reading in rows):
        columns["Date"] = [reading.date or "" for reading in rows]
    columns[axis.name.capitalize()] = [label(reading.at) for reading in rows]
    columns["Reading"] = [f"{reading.value:g} {reading.unit}" for reading in rows]
    if fill:
        days, thicknesses = np.transpose(fill)
        at_readings = np.interp([reading.at for reading in rows], days, thicknesses)
        columns["Fill"] = [f"{thickness:.2f} m" for thickness in at_readings]
    return Table.of_columns(columns)


def spread_evenly(rows: Sequence[Reading]) -> list[Reading]:
    """All of them; or of a logger's, as many as a page can list."""
    if len(rows) <= MAX_LISTED:
        return list(rows)
    return [rows[index] for index in np.linspace(0, len(rows) - 1, MAX_LISTED).astype(int)]


def reading_blocks(source: str, table: Table, total: int) -> list[Block]:
    """`total` is the number of readings, of which the table may have only some."""
    if not table:
        return []
    heading = Subheading(f"Readings from {source}" if source else "Readings")
    count = len(table.rows)
    label = f"All {count} readings"
    if count == MAX_LISTED < total:
        label = f"{count:,} of the {total:,} readings, evenly spread. The saved result has them all."
    return [heading, Folded(label, table) if count > MAX_UNFOLDED else table]


def column_roles(account: FileAccount) -> Table:
    rows = [[column.place, column.header, column.role, column.unit] for column in account.columns]
    return Table(["Place", "Header", "Read as", "Unit"], rows, labels=4)


def account_blocks(source: str, account: FileAccount | None) -> list[Block]:
    if not account or not account.columns:
        return []
    return [Subheading(f"How {source} was read"), column_roles(account), Bullets(account.steps + account.notes)]
