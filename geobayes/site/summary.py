"""A site's summary, as records. For a pit, the "plates" are its inclinometers."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, Self

from geobayes.cases.settlement.records import Hindcast
from geobayes.records.base import Record, Row, as_plain, inline, optional
from geobayes.records.diagnostics import Parameter
from geobayes.records.fits import SUMMARY_FORMAT
from geobayes.records.forecasts import Band, Forecast
from geobayes.records.limits import EarliestDay, LimitResult
from geobayes.records.notices import Notice, saved_notices, texts_of
from geobayes.records.readings import FileAccount
from geobayes.site.results import DifferentialResult, ReadingCheck

USUAL_CONFIDENCE = 0.9  # with which limits should be met, where they do not say


class Status(StrEnum):
    """From worst to best."""

    FAILED = "failed"
    NOT_CONVERGED = "not converged"
    DONE = "done"


@dataclass(frozen=True)
class BandAt(Record):
    at: float
    band: Band = inline()


@dataclass(frozen=True, kw_only=True)
class PlateState(Record):
    """A plate's last reading and what is to come. A point has no readings, and is `like` a plate in its fill."""

    unit: str
    like: str | None = optional()
    readings: int | None = optional()
    after: float | None = optional()
    settlement: float | None = optional()
    date: str | None = optional()
    pooled: bool | None = optional()
    residual_settlement: BandAt
    ultimate_settlement: BandAt

    @property
    def movement(self) -> Band:
        """That by which places are ranked."""
        return self.residual_settlement.band


@dataclass(frozen=True, kw_only=True)
class WallState(Record):
    """An inclinometer's reading at its last stage, its latest survey, and its next and final stage."""

    unit: str
    readings: int
    pooled: bool
    after: float | None = optional()
    deflection: float | None = optional()
    latest_date: str | None = optional()
    latest_deflection: float | None = optional()
    next_deflection: BandAt | None = optional()
    final_deflection: BandAt

    @property
    def movement(self) -> Band:
        return self.final_deflection.band


@dataclass(frozen=True, kw_only=True)
class Place(Record):
    """A plate, an inclinometer or a point. One that failed has an `error`, and no `state`.

    `probability` is of meeting its least likely limit, and `earliest` is from when all are met. `key` changes with
    anything that its numbers depend on.
    """

    name: str
    x: float | None
    y: float | None
    status: Status
    error: str | None = None
    state: PlateState | WallState | None = None
    probability: float | None = None
    earliest: EarliestDay | None = None
    rests_on_priors: bool = False
    warnings: list[str] = field(default_factory=list)
    key: str | None = None

    @property
    def confidence(self) -> float:
        return self.earliest.confidence if self.earliest else USUAL_CONFIDENCE

    @property
    def meets_limits(self) -> bool:
        return self.status is Status.DONE and (self.probability or 0) >= self.confidence

    def as_row(self) -> Row:
        row: Row = {"plate": self.name, "x": self.x, "y": self.y, "status": self.status.value}
        if self.state is None:
            return row | {"error": self.error}
        row |= self.state.as_row()
        if self.probability is not None:
            row["probability"] = self.probability
        if self.earliest:
            row["earliest"] = self.earliest.day
            if self.earliest.date:
                row["earliest_date"] = self.earliest.date
            row["confidence"] = self.earliest.confidence
        if self.rests_on_priors:
            row["rests_on_priors"] = True
        return row | {"warnings": list(self.warnings), "key": self.key}

    @classmethod
    def from_row(cls, row: Mapping[str, Any]) -> Self:
        status = Status(row["status"])
        state_type = WallState if "final_deflection" in row else PlateState
        earliest = None
        if "earliest" in row:
            earliest = EarliestDay(row["confidence"], row["earliest"], row.get("earliest_date"))
        return cls(
            name=row["plate"],
            x=row["x"],
            y=row["y"],
            status=status,
            error=row.get("error"),
            state=None if status is Status.FAILED else state_type.from_row(row),
            probability=row.get("probability"),
            earliest=earliest,
            rests_on_priors=row.get("rests_on_priors", False),
            warnings=list(row.get("warnings", ())),
            key=row.get("key"),
        )


@dataclass(frozen=True, kw_only=True)
class Flag(Record):
    """A new reading outside its band. One that is `far` outside should be checked."""

    plate: str
    check: ReadingCheck = inline()
    far: bool
    date: str | None = optional()


@dataclass(frozen=True, kw_only=True)
class Change(Record):
    """Mean forecasts before and after. `change` is in the ultimate settlement, or in the final deflection."""

    plate: str
    unit: str
    new_readings: int
    ultimate_settlement_before: float | None = optional()
    ultimate_settlement: float | None = optional()
    residual_settlement_before: float | None = optional()
    residual_settlement: float | None = optional()
    final_deflection_before: float | None = optional()
    final_deflection: float | None = optional()
    change: float
    at: float | None = optional()  # the earlier run's furthest forecast
    settlement_before: float | None = optional()
    settlement: float | None = optional()
    probability_before: float | None = optional()
    probability: float | None = optional()


@dataclass(frozen=True)
class EarlierRun:
    """What a run needs to know of the one before it."""

    places: dict[str, Place]
    forecasts: dict[str, list[Forecast]]

    KEYS = ("plates", "points", "forecasts")  # of a summary's row

    @classmethod
    def from_row(cls, row: Mapping[str, Any]) -> Self:
        places = map(Place.from_row, [*row.get("plates", ()), *row.get("points", ())])
        return cls({place.name: place for place in places}, _by_plate(row.get("forecasts", ()), Forecast))


@dataclass(frozen=True, kw_only=True)
class SiteSummary:
    """`plates` are in order, the worst first. A result of format 1 has no `hindcasts`, and no account."""

    kind: str
    title: str
    converged: bool
    notices: list[Notice]
    parameters: dict[str, Parameter]
    plates: list[Place]
    points: list[Place]
    forecasts: dict[str, list[Forecast]]
    limits: dict[str, list[LimitResult]]
    differentials: list[DifferentialResult]
    flags: list[Flag]
    hindcasts: dict[str, list[Hindcast]] | None
    refitted: list[str]
    readings_file: str
    readings_account: FileAccount | None
    seed: int
    versions: dict[str, str]
    moved: list[Change]
    absent: list[str]

    @property
    def is_pooled(self) -> bool:
        return bool(self.parameters)

    @property
    def places(self) -> list[Place]:
        return [*self.plates, *self.points]

    @property
    def to_check(self) -> set[str]:
        """The places with a new reading far outside its band."""
        return {flag.plate for flag in self.flags if flag.far}

    def as_row(self) -> Row:
        row = {
            "format": SUMMARY_FORMAT,
            "kind": self.kind,
            "title": self.title,
            "converged": self.converged,
            "warnings": texts_of(self.notices),
            "pooled": self.is_pooled,
            "parameters": self.parameters,
            "plates": self.plates,
            "points": self.points,
            "forecasts": named_rows(self.forecasts),
            "limits": named_rows(self.limits),
            "differentials": self.differentials,
            "flags": self.flags,
            "hindcasts": named_rows(self.hindcasts or {}),
            "refitted": self.refitted,
            "readings_file": self.readings_file,
            "readings_account": self.readings_account or {},
            "seed": self.seed,
            "versions": self.versions,
            "moved": self.moved,
            "absent": self.absent,
        }
        if self.hindcasts is None:
            del row["hindcasts"], row["readings_account"]
        return dict(as_plain(row))

    @classmethod
    def from_row(cls, row: Mapping[str, Any]) -> Self:
        return cls(
            kind=row["kind"],
            title=row["title"],
            converged=row["converged"],
            notices=saved_notices(row["warnings"]),
            parameters={name: Parameter.from_row(each) for name, each in row["parameters"].items()},
            plates=list(map(Place.from_row, row["plates"])),
            points=list(map(Place.from_row, row["points"])),
            forecasts=_by_plate(row["forecasts"], Forecast),
            limits=_by_plate(row["limits"], LimitResult),
            differentials=list(map(DifferentialResult.from_row, row["differentials"])),
            flags=list(map(Flag.from_row, row["flags"])),
            hindcasts=_by_plate(row["hindcasts"], Hindcast) if "hindcasts" in row else None,
            refitted=row["refitted"],
            readings_file=row["readings_file"],
            readings_account=FileAccount.from_row(row["readings_account"]) if row.get("readings_account") else None,
            seed=row["seed"],
            versions=row["versions"],
            moved=list(map(Change.from_row, row["moved"])),
            absent=row["absent"],
        )


def named_rows(by_plate: Mapping[str, Iterable[Record]]) -> list[Row]:
    """Each record's row, under a first key `plate`."""
    return [{"plate": name, **record.as_row()} for name, records in by_plate.items() for record in records]


def _by_plate[R: Record](rows: Iterable[Mapping[str, Any]], record_type: type[R]) -> dict[str, list[R]]:
    by_plate: dict[str, list[R]] = {}
    for row in rows:
        own = dict(row)
        name = own.pop("plate")
        by_plate.setdefault(name, []).append(record_type.from_row(own))
    return by_plate
