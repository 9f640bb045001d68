"""From an inclinometer's surveys, by the dates of the stages, to the largest deflection of each stage."""

from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from geobayes._utils.errors import InputError, listed
from geobayes.cases.excavation.records import ExcavationContext, ExcavationReadings, LatestSurvey
from geobayes.cases.excavation.spec import DEPTH_TOLERANCE, Excavation
from geobayes.priors.measure import nominal
from geobayes.readers.survey.inclinometer import Surveys
from geobayes.readers.tables.reader import Table, read_table
from geobayes.readers.tables.source import Column, names, opened
from geobayes.records.notices import reading_notices
from geobayes.records.readings import Reading, Readings, tidied

NEAR = timedelta(days=7)  # how far a survey may be from the date of the stage that it stands for
MOVED_ON = 0.25  # of the last stage's deflection; more movement than this since then gets a warning
MAX_DEFLECTION = 1e4  # mm
NOISE_SDS = 3  # measurement errors that a difference must exceed to mean something

DEPTH = Column(
    "depth", "m", names("excavation depth, stage depth, dig depth, exc depth, depth excavation, depth h, h, he"), True
)
_COLUMNS = (
    DEPTH,
    Column("date", synonyms=names("stage date, date reached, end date, completed, finished"), holds="date"),
    Column("pit", synonyms=names("excavation, zone, section"), holds="text"),
)


class DatedStage(NamedTuple):
    """The dig reached `depth` (m) on `date`. `stage` counts the case's stages, and is None if it has none there."""

    date: datetime
    depth: float
    stage: int | None


def dated_stages(case: Excavation, source: str) -> list[DatedStage]:
    """In order. Where the table covers several pits, the path of the readings, `source`, may say which is meant."""
    if case.stage_dates is None:
        raise InputError(
            "holds an inclinometer's surveys by date, so the model needs stage_dates: a table with the date on which "
            "the dig reached each depth",
            file=source,
        )
    table = read_table(opened(case.stage_dates), _COLUMNS)
    if "date" not in table.columns:
        raise InputError(str(table.date_fault or "has no date column"), file=table.source)
    found: list[DatedStage] = []
    for row in sorted(_rows_of_this_pit(case, table, source), key=table.columns["depth"].__getitem__):
        date = table.columns["date"][row]
        depth = table.columns["depth"][row]
        if date is None:
            continue  # not yet reached
        if found and (date <= found[-1].date or depth - found[-1].depth <= DEPTH_TOLERANCE):
            cause = f"{depth:g} m on {date:%Y-%m-%d} must be both deeper and later than {found[-1].depth:g} m"
            raise table.error(row, f"{cause} on {found[-1].date:%Y-%m-%d}")
        found.append(DatedStage(date, depth, _stage_at(case, depth)))
    if found and all(each.stage is None for each in found) and found[-1].depth > case.depths()[0]:
        depths = listed(f"{depth:g}" for depth in case.depths())
        raise InputError(f"has none of the depths of the model's stages, which are {depths} m", file=table.source)
    return found


def _stage_at(case: Excavation, depth: float) -> int | None:
    try:
        return case.stage_at(depth)
    except InputError:
        return None


def _rows_of_this_pit(case: Excavation, table: Table, source: str) -> list[int]:
    """Those of the pit that a folder of the readings is named after, or else of the one with the most of the stages."""
    pits: dict[str, list[int]] = {}
    for row, name in enumerate(table.columns.get("pit", [""] * len(table.places))):
        pits.setdefault(name, []).append(row)
    named = [part for part in Path(source).parts[-2:] if part in pits]
    if named:
        return pits[named[-1]]

    def matches(name: str) -> int:
        return sum(_stage_at(case, table.columns["depth"][row]) is not None for row in pits[name])

    best = [name for name in pits if matches(name) == max(map(matches, pits))]
    if len(best) > 1:
        raise InputError(f"the pits {listed(best)} fit the stages equally; keep the rows of one", file=table.source)
    return pits[best[0]] if best else []


def stage_readings(case: Excavation, surveys: Surveys, stages: list[DatedStage], source: str) -> ExcavationReadings:
    """Each stage takes the survey nearest to its date. The context has the `latest` survey's date and deflection."""
    notes = list(surveys.notes)
    largest = _largest(surveys, notes, source)
    readings = []
    unmodelled = []
    missed = []
    for index, (date, depth, stage) in enumerate(stages):
        if date.date() > surveys.dates[-1].date():
            break
        nearest = _nearest_survey(surveys.dates, stages, index)
        if stage is None:
            unmodelled.append(f"{depth:g}")
        elif nearest is None:
            missed.append(f"{depth:g}")
        else:
            surveyed_on = surveys.dates[nearest].date().isoformat()
            readings.append(Reading("deflection", case.depths()[stage], largest[nearest], "mm", surveyed_on))
    if unmodelled:
        notes.append(f"The model has no stage at {listed(unmodelled)} m, so no reading was taken there.")
    if missed:
        notes.append(
            f"No survey lies within {NEAR.days} days of the stage at {listed(missed)} m, so it has no reading."
        )

    latest = LatestSurvey(surveys.dates[-1].date().isoformat(), largest[-1], readings[-1].at if readings else None)
    if not readings:
        notes.append("No stage has a survey yet, so this is the prior forecast.")
    elif _has_moved_on(case, readings[-1].value, latest.value):
        notes.append(
            f"The wall has moved on since the stage at {readings[-1].at:g} m, from {readings[-1].value:g} mm to "
            f"{latest.value:g} mm on {latest.date}. The forecast uses only the stages' own surveys."
        )
    return Readings(tuple(readings), ExcavationContext(latest=latest), source, tuple(reading_notices(notes)))


def _largest(surveys: Surveys, notes: list[str], source: str) -> list[float]:
    """Each survey's largest deflection towards the pit, which is the way that the wall has moved the most."""
    deflections = surveys.deflections
    if np.nanmax(abs(deflections)) > MAX_DEFLECTION:
        cause = f"a deflection of {np.nanmax(abs(deflections)):g} mm is not credible; check its unit"
        raise InputError(cause, file=source)
    if np.nanmax(deflections, axis=1).mean() < -np.nanmin(deflections, axis=1).mean():
        notes.append("The inclinometer's larger deflections are negative, so that was taken to be towards the pit.")
        deflections = -deflections
    return [tidied(value) for value in np.nanmax(deflections, axis=1)]


def _nearest_survey(dates: list[datetime], stages: list[DatedStage], index: int) -> int | None:
    """Among those that are nearer to this stage than to any other. Of two as near, the later."""

    def days_from(stage: DatedStage, survey: int) -> timedelta:
        return abs(dates[survey].date() - stage.date.date())

    own = [
        survey
        for survey in reversed(range(len(dates)))
        if days_from(stages[index], survey) <= min(NEAR, *(days_from(other, survey) for other in stages))
    ]
    return min(own, key=lambda survey: days_from(stages[index], survey), default=None)


def _has_moved_on(case: Excavation, at_stage: float, latest: float) -> bool:
    return latest - at_stage > max(MOVED_ON * at_stage, NOISE_SDS * nominal(case.measurement_error.deflection))
