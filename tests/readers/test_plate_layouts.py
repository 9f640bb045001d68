"""Seeded property tests: synthetic records, written in random layouts, come back as they were."""

from datetime import date, timedelta

import numpy as np
import pytest
from conftest import notes_of
from hypothesis import given, settings
from hypothesis import strategies as st
from sheets import FAULTS, assert_control, fills, millimetres, plates, read, rows_of, save

import geobayes as gb

HEADERS = {
    "date": ["Date", "Survey date", "Datum", "Fecha", "观测日期", "날짜"],
    "plate": ["Plate", "Point", "ID", "Marker No.", "Zakbaak", "测点编号", "Tag number"],
    "total": [
        "Settlement",
        "Cumulative settlement",
        "Total settlement",
        "Zetting",
        "Gesamtsetzung",
        "累计沉降",
        "침하량",
    ],
    "change": ["Change", "Incremental settlement", "Differenz", "本次沉降", "Tassement partiel"],
    "level": ["Plate level", "RL", "Plate elevation", "Cota de placa", "Plattenhöhe"],
    "top": ["Rod top", "Top of pipe", "管顶标高", "Bovenkant buis"],
    "length": ["Rod length", "Pipe length", "Rohrlänge"],
    "ground": ["Ground level", "GL", "Top of fill", "Maaiveld", "Fill level"],
    "fill": ["Fill", "Fill thickness", "Embankment height", "Ophoging", "Schütthöhe", "성토고", "Hauteur de remblai"],
}
COLUMN_SETS = [
    ("total", "fill"),
    ("change", "fill"),
    ("change", "total", "fill"),
    ("level", "fill"),
    ("level", "ground"),
    ("top", "length", "ground"),
    ("top", "length", "level", "change", "total", "ground"),
]
TITLES = [[], [["Settlement monitoring"], []], [["Project", "Harbour road"], ["Date:", date(2025, 3, 18)], [None]]]
SAVINGS = [
    {"suffix": ".xlsx"},
    {"suffix": ".xls"},
    {"suffix": ".csv"},
    {"suffix": ".csv", "delimiter": ";", "decimal": ",", "date_format": "%d.%m.%Y", "encoding": "utf-8-sig"},
    {"suffix": ".csv", "delimiter": "\t", "date_format": "%m/%d/%Y", "encoding": "utf-16"},
    {"suffix": ".csv", "decimal": ",", "date_format": "%d-%b-%y"},
]


def record(rng, dates):
    """A plate under two lifts, read to the millimetre, with its rod extended at the second."""
    days = np.array([(each - dates[0]).days for each in dates])
    second = rng.integers(4, len(days) - 4)
    fill = np.where(days >= days[second], rng.integers(30, 60) / 10, rng.integers(10, 25) / 10) * (days > 0)
    curve = sum(-np.expm1(-np.maximum(days - start, 0) / rng.uniform(40, 200)) for start in (0, days[second - 1]))
    total = (rng.uniform(60, 900) * curve + rng.normal(0, 1, len(days)) * (days > 0)).round()
    level = rng.integers(-5000, 90_000) / 1000 - total / 1000
    length = np.where(days >= days[second], 4.5, 3.0)
    found = {"total": total, "change": np.diff(total, prepend=0), "fill": fill, "level": level, "length": length}
    found |= {"top": level + length, "ground": level + fill}
    return {role: values.round(3).tolist() for role, values in found.items()}


def long_rows(names, dates, records, roles, header):
    rows = [[header["plate"], header["date"], *(header[role] for role in roles)]]
    for name, own in zip(names, records, strict=True):
        rows += [[name, day, *(own[role][row] for role in roles)] for row, day in enumerate(dates)]
    return rows


def long_by_date(*arguments):
    header, *rows = long_rows(*arguments)
    return [header, *sorted(rows, key=lambda row: row[1])]


def merged_names(*arguments):
    header, *rows = long_rows(*arguments)
    return [header, *([row[0] if row[1] == rows[0][1] else None, *row[1:]] for row in rows)]


def own_table(name, dates, own, roles, header):
    return [row[1:] for row in long_rows([name], dates, [own], roles, header)]


def stacked(names, dates, records, roles, header):
    pairs = zip(names, records, strict=True)
    return [row for name, own in pairs for row in ([f"Plate {name}"], *own_table(name, dates, own, roles, header), [])]


def side_by_side(names, dates, records, roles, header):
    blocks = [
        [[name] + [None] * len(roles), *own_table(name, dates, own, roles, header)]
        for name, own in zip(names, records, strict=True)
    ]
    return [[cell for part in parts for cell in (*part, None)] for parts in zip(*blocks, strict=True)]


def two_row_header(names, dates, records, roles, header):
    upper = [header["date"], *(cell for name in names for cell in [name] + [None] * (len(roles) - 1))]
    lower = [None, *(header[role] for _ in names for role in roles)]
    body = [[day, *(own[role][row] for own in records for role in roles)] for row, day in enumerate(dates)]
    return [upper, lower, *body]


def column_each(names, dates, records, roles, header):
    body = two_row_header(names, dates, records, roles, header)[2:]
    return [[header["date"], *(f"{name} {header[role]}" for name in names for role in roles)], *body]


def dates_across(names, dates, records, roles, header):
    pairs = zip(names, records, strict=True)
    return [["Plate", "Item", *dates], *([name, header[role], *own[role]] for name, own in pairs for role in roles)]


def sheet_each(names, dates, records, roles, header):
    return {name: own_table(name, dates, own, roles, header) for name, own in zip(names, records, strict=True)}


LAYOUTS = [
    long_rows, long_by_date, merged_names, stacked, side_by_side, two_row_header, column_each, dates_across, sheet_each
]  # fmt: skip


def read_or_refusals(path, **options):
    try:
        found = read(path, **options)
    except gb.InputError as error:
        return None, str(error)
    return found, " ".join(getattr(found, "failed", {}).values())


def has_doubled(values):
    third = len(values) // 3
    return np.median(values[-third:]) > 2 * np.median(values[:third])


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=40)
@given(st.integers(0, 2**32))
def test_records_come_back_from_any_layout(tmp_path_factory, layout, seed):
    rng = np.random.default_rng(seed)

    def any_of(choices):
        return choices[rng.integers(len(choices))]

    steps = rng.integers(3, 20, rng.integers(12, 30))
    dates = [date(2024, 1, 15) + timedelta(int(day)) for day in np.cumsum(steps) - steps[0]]
    names = [any_of(["SP{}", "SM-{}", "P{}A", "{}W"]).format(number) for number in range(1, rng.integers(2, 5))]
    records = [record(rng, dates) for _ in names]
    roles = list(rng.permutation(any_of(COLUMN_SETS)))
    case, brackets = any_of([str, str.upper, str.lower]), any_of(["{} ({})", "{} [{}]", "{}_{}"])
    header = {role: case(any_of(choices)) for role, choices in HEADERS.items()}
    for role in roles:
        is_level = role in ("level", "top", "ground")
        unit = "mm" if role in ("total", "change") else any_of(["m", "mAOD"]) if is_level else "m"
        header[role] = brackets.format(header[role], unit)

    content, title = layout(names, dates, records, roles, header), any_of(TITLES)
    saving = dict(any_of(SAVINGS[:2] if layout is sheet_each else SAVINGS))
    content = {name: title + rows for name, rows in content.items()} if layout is sheet_each else title + content
    path = save(tmp_path_factory.getbasetemp() / f"layout{saving.pop('suffix')}", content, **saving)
    found, refusals = read_or_refusals(path)
    if "is ambiguous" in refusals:  # levels such as 27,652 may be all that a table has
        found, refusals = read_or_refusals(path, decimal=",")
    if "is headed as increments, but grows" in refusals:  # right only where a late lift makes them look like a total
        assert "total" not in roles
        assert any(has_doubled(own["change"]) for own in records)
        return

    assert not refusals
    assert list(plates(found)) == (names if len(names) > 1 else [""])
    assert not notes_of(found)
    for readings, own in zip(plates(found).values(), records, strict=True):
        assert readings.stages() == [(each - dates[0]).days for each in dates]
        assert millimetres(readings) == pytest.approx(own["total"])
        assert fills(readings) == pytest.approx(own["fill"])


@pytest.mark.parametrize("case", [str, str.upper, str.lower])
@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "saving",
    [
        {"date_format": "%d/%m/%Y"},
        {"delimiter": ";", "decimal": ",", "date_format": "%d.%m.%y"},
        {"delimiter": "\t", "date_format": "%B %d, %Y"},
    ],
)
def test_the_same_results_however_a_file_is_saved(tmp_path, saving, encoding, case):
    def saved(rows):
        rows = [[case(cell) if isinstance(cell, str) else cell for cell in row] for row in rows]
        return read(save(tmp_path / "again.csv", rows, encoding=encoding, **saving))

    assert_control(saved(rows_of(FAULTS / "contractor.xlsx")))
    header, *rows = (line.split(",") for line in (FAULTS / "point_column.csv").read_text().splitlines())
    site = saved([header, *([name, date.fromisoformat(day), int(mm), float(fill)] for name, day, mm, fill in rows)])
    assert_control(site.by_name[case("SP1")])
    assert_control(site.by_name[case("SP2")], scale=1.2)
