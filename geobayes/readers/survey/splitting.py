"""Rows that belong to several plates: which column names them, judged by the curves that it gives."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from geobayes.readers.survey import curves, headings
from geobayes.readers.survey.lines import repeated_down
from geobayes.readers.survey.record import Record
from geobayes.readers.survey.roles import Role

MIN_CURVE = 3  # readings
MAX_SHARE = 0.85  # of the rows in one group; a larger one is a plate, and the rest are flagged readings
SMOOTHER = 3.0  # how many times smaller the kinks must become, for the rows to be separate curves
MATERIAL = 0.005  # kinks matter from this share of the whole settlement
REPEATED = 0.3  # of the readings at a time that has one already, for the rows to be more than one plate's
FEWER_REPEATS = 0.9  # of those repeats; a column that leaves more does not explain them
SAMPLED_ROWS = 2000  # enough to see what a column's names look like

type Average = Callable[[np.ndarray], Any]


@dataclass(frozen=True, eq=False)
class Labels:
    """A column that may hold the plates' names."""

    role: Role
    texts: list[str]


def filled_down(texts: list[str]) -> list[str]:
    """Names that are written once each, as a merged cell leaves them, repeated over the blanks below them."""
    counts = Counter(filter(None, texts))
    if not texts or not texts[0] or max(counts.values()) > 1:
        return texts
    return repeated_down(texts)


def naming_columns(record: Record, candidates: Sequence[Labels]) -> list[Labels]:
    """The columns that name the plates: one headed so, and any that splits what is still mixed into curves."""
    chosen = [each for each in candidates if each.role == Role.PLATE][:1]
    others = sorted((each for each in candidates if each not in chosen), key=_claim)
    days = record.days()
    values = record.curve()
    is_read = ~np.isnan(days + values)
    for _ in range(2):  # an area, and a plate's number within it
        before = _codes(chosen, len(days))[is_read]
        splits = (
            each
            for each in others
            if _separates(days[is_read], values[is_read], before, _codes([*chosen, each], len(days))[is_read], each)
        )
        better = next(splits, None)
        if better is None:
            break
        chosen.append(better)
        others.remove(better)
    return sorted(chosen, key=candidates.index)


def has_unnamed_curves(record: Record) -> bool:
    """Whether the rows are separate curves: one after another, or in turn on each date."""
    days = record.days()
    values = record.curve()
    is_read = ~np.isnan(days + values)
    days = days[is_read]
    values = values[is_read]
    if len(days) < 2 * MIN_CURVE or (np.diff(days) > 0).all():
        return False
    forwards = 1 if np.median(np.diff(days)) >= 0 else -1
    one_after_another = np.r_[0, np.cumsum(forwards * np.diff(days) < 0)]
    order = np.argsort(days, kind="stable")
    in_turn = np.empty(len(days), int)
    in_turn[order] = np.arange(len(days)) - np.searchsorted(days[order], days[order])
    whole = np.zeros(len(days), int)
    return any(
        _are_curves(codes) and _is_smoother(days, values, whole, codes, np.median)
        for codes in (one_after_another, in_turn)
    )


def _claim(labels: Labels) -> tuple[bool, bool]:
    """The lowest is tried first: a header such as ID, and then names that look like plates'."""
    return labels.role not in (Role.PLATE, Role.LABEL), not _are_plate_names(labels)


def _are_plate_names(labels: Labels) -> bool:
    names = set(labels.texts[:SAMPLED_ROWS]) - {""}
    return all(headings.is_plate_name(name) and any(map(str.isalpha, name)) and len(name) > 1 for name in names)


def _codes(columns: Sequence[Labels], count: int) -> np.ndarray:
    """A number for each row, which is the same where the names are."""
    numbers: dict[tuple[str, ...], int] = {}
    keys = zip(*(each.texts for each in columns), strict=True) if columns else [()] * count
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=int)


def _separates(days: np.ndarray, values: np.ndarray, before: np.ndarray, after: np.ndarray, labels: Labels) -> bool:
    if not len(days) or len(set(after.tolist())) == len(set(before.tolist())):
        return False
    is_headed = labels.role in (Role.PLATE, Role.LABEL)
    sizes = np.bincount(after)
    repeats_before = _repeats(days, before)
    repeats_after = _repeats(days, after)
    tells_dates_apart = repeats_before >= REPEATED and repeats_after < repeats_before * FEWER_REPEATS
    has_plate_names = _are_plate_names(labels)
    # Rows that are kept together by name, with time starting again for each
    is_listed_by_name = int(np.count_nonzero(np.diff(after))) < len(set(after.tolist())) and _overlap(days, after)
    if is_headed:
        is_a_count_of_rows = np.median(sizes[sizes > 0]) < 2 and not has_plate_names
        has_own_dates = repeats_after < REPEATED or has_plate_names or _are_curves(after)
        if is_a_count_of_rows or not has_own_dates or not _spans_time(days, after):
            return False
        is_numbered = has_plate_names and _overlap(days, after) and any(map(str.isdigit, labels.texts[0]))
        is_plain = tells_dates_apart or is_listed_by_name or is_numbered
        return is_plain or _is_smoother(days, values, before, after, np.mean)
    if not _are_curves(after) or not _spans_time(days, after) or not _overlap(days, after):
        return False
    is_plain = (tells_dates_apart and has_plate_names) or (is_listed_by_name and (tells_dates_apart or has_plate_names))
    return is_plain or _is_smoother(days, values, before, after, np.median)


def _repeats(days: np.ndarray, codes: np.ndarray) -> float:
    """The share of readings at a time for which their group has one already."""
    return 1 - len(set(zip(codes.tolist(), days.tolist(), strict=True))) / len(days)


def _groups(days: np.ndarray, codes: np.ndarray) -> list[np.ndarray]:
    """Each group's rows, in order of time."""
    order = np.lexsort((days, codes))
    return np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)


def _are_curves(codes: np.ndarray) -> bool:
    sizes = np.bincount(codes)
    most = MAX_SHARE * len(codes)
    return bool(sizes.max() <= most <= sizes[sizes >= MIN_CURVE].sum())


def _spans_time(days: np.ndarray, codes: np.ndarray) -> bool:
    """Whether the groups have readings at several times, as the number of a survey has not."""
    return 2 * sum(len(rows) for rows in _groups(days, codes) if np.ptp(days[rows]) > 0) > len(days)


def _overlap(days: np.ndarray, codes: np.ndarray) -> bool:
    spans = sorted((days[rows[0]], days[rows[-1]]) for rows in _groups(days, codes))
    return any(later[0] < earlier[1] for earlier, later in pairwise(spans))


def _is_smoother(days: np.ndarray, values: np.ndarray, before: np.ndarray, after: np.ndarray, typical: Average) -> bool:
    def roughness(codes: np.ndarray) -> float:
        kinks = np.concatenate([curves.kinks(days[rows], values[rows]) for rows in _groups(days, codes)])
        return float(typical(kinks)) if len(kinks) else np.inf

    mixed = roughness(before)
    return bool(mixed > SMOOTHER * roughness(after) and mixed > MATERIAL * np.ptp(values))
