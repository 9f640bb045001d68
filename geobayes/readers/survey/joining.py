"""Naming the plates of a file, and joining the parts of each."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from geobayes._utils.errors import InputError
from geobayes.readers.survey import headings, titles
from geobayes.readers.survey.parts import Part
from geobayes.readers.survey.record import Record, Series
from geobayes.readers.survey.roles import LOADING, SOURCES, Role
from geobayes.readers.tables.source import option

SAME_CURVE = 0.005  # of the settlement; two sheets that agree this closely hold one plate's readings
ROUNDING = 0.001  # m
_NO_PLATE = re.compile(r"(?i)(?:sheet|blad|tabelle|feuil|hoja|page|data)\D{0,5}\d*|.*\(\d+\)|(?:19|20)\d\d")
REVISION = re.compile(
    r"(?i)(?<![a-z])(?:rev(?:ised|ision)?|version|old|new|current|previous|latest|copy|draft|final|backup|raw|corrected"
    r"|superseded|oud|nieuw|alt|neu|kopie|ancien|copie|antiguo|copia)(?![a-z])|旧|副本|修订|사본|수정"
)


def plates_of(parts: list[Part]) -> list[Record]:
    """One record for each plate. If the file holds one plate, that may have no name."""
    measured = [part for part in parts if _has_readings(part)] or parts
    loading = [part for part in parts if not _has_readings(part) and measured is not parts]
    _name_by_titles([part for part in measured if not part.record.name])
    by_name: dict[str, list[Part]] = {}
    for part in measured:
        by_name.setdefault(part.record.name, []).append(part)

    fill_by_name = {part.record.name: part.record for part in loading}
    records = []
    for name, own in by_name.items():
        for earlier, later in pairwise(own):
            _check_sheets_agree(earlier, later)
        record = joined([part.record for part in own])
        fill = fill_by_name.get(name) or fill_by_name.get("")
        if fill and not record.first(*LOADING):
            record = joined([record, fill])
        records.append(record)
    return records


def joined(records: Sequence[Record]) -> Record:
    """The rows of several sheets or files as one record. Columns are matched by role, in order of their claims."""
    first = records[0]
    if len(records) == 1:
        return first
    all_dated = all(record.dates is not None for record in records)
    all_timed = all(record.first(Role.TIME) for record in records)
    by_key: dict[tuple[Role, str, int], list[Series | None]] = {}
    for index, record in enumerate(records):
        counts: dict[tuple[Role, str], int] = {}
        for series in sorted(record.series, key=Series.claim):
            if series.role == Role.TIME and all_dated and not all_timed:
                continue
            kind = (series.role, series.instrument)
            counts[kind] = counts.get(kind, 0) + 1
            by_key.setdefault((*kind, counts[kind]), [None] * len(records))[index] = series

    columns = []
    for own in by_key.values():
        present = [series for series in own if series]
        values = [
            series.values if series else np.full(len(record.places), np.nan)
            for series, record in zip(own, records, strict=True)
        ]
        origins = [origin for series in present for origin in series.origins]
        columns.append(replace(present[0], values=np.concatenate(values), origins=origins))
    places = [
        place if record.source == first.source else f"continued in {record.source}, {place}"
        for record in records
        for place in record.places
    ]
    dates = [moment for record in records for moment in record.dates or [None] * len(record.places)]
    return replace(
        first,
        places=places,
        series=columns,
        dates=dates if any(record.dates is not None for record in records) else None,
        notes=[note for record in records for note in record.notes],
        steps=[step for record in records for step in record.steps],
        fault=next((record.fault for record in records if record.fault), None),
    )


def _has_readings(part: Part) -> bool:
    """False for a table of fill alone."""
    return any(series.role in (*SOURCES, Role.INSTRUMENT) for series in part.record.series)


def _name_by_titles(parts: list[Part]) -> None:
    """Name the parts that only their title or their sheet can tell apart."""
    in_titles = [titles.plate_name(part.block.title) for part in parts]
    sheets = [part.block.grid.sheet for part in parts]
    blocks_on = Counter(sheets)
    is_sheet_each = len(blocks_on) == len(parts)
    # A sheet that was copied for the next plate often keeps the old title.
    titles_are_stale = is_sheet_each and len(set(in_titles)) < len(parts) and all(map(_is_a_plate, sheets))
    previous = None
    for part, in_title, sheet in zip(parts, in_titles, sheets, strict=True):
        if in_title and not titles_are_stale:
            name = in_title
        elif previous and _continues(previous.record, part.record) and not (is_sheet_each and _is_a_plate(sheet)):
            name = previous.record.name
        elif blocks_on[sheet] > 1:
            above = previous.record.name if previous and previous.block.grid.sheet == sheet else sheet
            name = titles.caption(part.block.title) or above
        else:
            name = sheet
        part.record.name = name
        previous = part
    _refuse_copies(parts, all_have_titles=all(in_titles), titles_are_stale=titles_are_stale)


def _refuse_copies(parts: list[Part], all_have_titles: bool, titles_are_stale: bool) -> None:
    """Two tables with different names may be one plate's after all, and must not count as two plates."""
    for earlier, later in pairwise(parts):
        names = earlier.record.name, later.record.name
        if earlier.record.name == later.record.name:
            continue
        are_two_plates = all(map(_is_a_plate, names)) or (all_have_titles and not titles_are_stale)
        if not are_two_plates and _is_same_curve(earlier.record, later.record):
            raise _two_sheets(earlier, later, "hold the same plate's readings")
        if not all_have_titles and any(map(REVISION.search, names)):
            raise _two_sheets(earlier, later, "may be two versions of one plate's readings")


def _is_a_plate(name: str) -> bool:
    return headings.is_plate_name(name) and not _NO_PLATE.fullmatch(name) and not REVISION.search(name)


def _readings(record: Record) -> tuple[np.ndarray, np.ndarray]:
    days = record.days()
    values = record.curve()
    order = np.argsort(days, kind="stable")
    order = order[~np.isnan(days + values)[order]]
    return days[order], values[order]


def _continues(first: Record, second: Record) -> bool:
    """Whether one record takes up the other's curve where that ends, as next year's sheet does."""
    pair = [_readings(first), _readings(second)]
    if not all(len(days) for days, _ in pair):
        return False
    (early_days, early), (late_days, late) = sorted(pair, key=lambda readings: readings[0][0])
    if late_days[0] < early_days[-1]:
        return False
    largest_step = abs(np.r_[np.diff(early), np.diff(late)]).max(initial=0.0)
    gap = abs(late[0] - early[-1])
    return bool(gap <= 2 * largest_step + ROUNDING and gap < abs(late[0] - early[0]))


def _is_same_curve(first: Record, second: Record) -> bool:
    days, values = _readings(first)
    other_days, others = _readings(second)
    if not len(days) or not len(other_days):
        return False
    shared = (days >= other_days[0]) & (days <= other_days[-1])
    if shared.sum() < 3:
        return False
    misfit = abs(values[shared] - np.interp(days[shared], other_days, others))
    return bool(np.median(misfit) <= SAME_CURVE * np.ptp(values[shared]))


def _check_sheets_agree(earlier: Part, later: Part) -> None:
    """Refuse two sheets that give one plate different readings at one time, as two revisions do."""
    if earlier.block.grid.sheet == later.block.grid.sheet:
        return
    sources = [part.record.first(*SOURCES) for part in (earlier, later)]
    if not sources[0] or not sources[1] or sources[0].role != sources[1].role:
        return
    days, values = _readings(earlier.record)
    other_days, others = _readings(later.record)
    _, ours, theirs = np.intersect1d(days, other_days, return_indices=True)
    if (abs(values[ours] - others[theirs]) > ROUNDING).any():
        raise _two_sheets(earlier, later, f"give different readings of {earlier.record.name or 'one plate'}")


def _two_sheets(earlier: Part, later: Part, what: str) -> InputError:
    first = earlier.block.grid.sheet
    second = later.block.grid.sheet
    if first == second:
        cause = f"the tables {earlier.record.name!r} and {later.record.name!r} {what}; keep one of them"
        return InputError(cause, place=later.block.header_place)
    return InputError(f"sheets {first!r} and {second!r} {what}; choose one: {option('sheet', 'its name')}")
