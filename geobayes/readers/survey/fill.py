"""The thickness of fill over a plate, from whichever columns it has. Records are in order of time here."""

import numpy as np

from geobayes._utils import units
from geobayes.readers.survey import shapes
from geobayes.readers.survey.record import LENGTH_DECIMALS, Record, Series
from geobayes.readers.survey.roles import Role
from geobayes.readers.survey.settlement import Settlement

SURVEY_SCATTER = 0.5  # m; how far bare, rough ground may be surveyed below the plate
AGREEMENT = 0.3  # m; two measures of one fill differ by less than this


def derive(record: Record, settlement: Settlement | None) -> np.ndarray | None:
    """The fill in metres; or None if the record does not give it, or gives a load."""
    if settlement:
        _find_levels(record, settlement)
    thickness = _thickness(record)
    ground = record.first(Role.GROUND_LEVEL)
    if thickness is not None:
        if ground and settlement:
            _check_against_ground(record, thickness, ground, settlement)
    elif record.first(Role.LOAD):
        record.steps.append(f"The fill is {record.having(Role.LOAD)[0].header!r} over the fill's unit weight.")
    elif ground and settlement:
        thickness = _from_ground(record, ground, settlement)
    return None if thickness is None else _without_scatter_below_zero(record, thickness)


def _find_levels(record: Record, settlement: Settlement) -> None:
    """Tell levels from thicknesses: a level falls as the plate settles, and a thickness does not."""
    for series in record.having(Role.FILL, Role.HEIGHT):
        first = series.values[series.is_read][0]
        if shapes.mirrors(series.values, settlement.values):
            series.role = Role.NONE
            series.use = "plate level, as a check"
            record.notes.append(
                f"{series.header!r} falls by just the settlement, so it is a level and not the thickness of the "
                "fill. It was not used as the fill."
            )
        elif shapes.sinks(series.values, settlement.values):
            if abs(first) > AGREEMENT and not series.stated:
                raise record.error(
                    f"{series.header!r} falls with the plate between lifts, so it is no thickness. If it is the level "
                    f"of the top of the fill, {series.hint(Role.GROUND_LEVEL)}; if it is a height above the original "
                    "ground, add the settlement to it"
                )
            series.role = Role.GROUND_LEVEL
            record.notes.append(f"{series.header!r} falls with the plate between lifts, so it was taken for a level.")
    for series in record.having(Role.GROUND_LEVEL):
        is_a_thickness = not shapes.sinks(series.values, settlement.values) and not units.has_datum(series.unit)
        starts_at_zero = abs(series.values[series.is_read][0]) <= AGREEMENT
        if series.stated == Role.FILL and is_a_thickness and starts_at_zero:
            series.role = Role.FILL


def _thickness(record: Record) -> np.ndarray | None:
    """The fill from a column of thicknesses, or of lifts."""
    columns = record.having(Role.FILL, Role.HEIGHT)
    if columns:
        chosen, *others = sorted(columns, key=Series.rank)
        for other in others:
            _refuse_rival(record, chosen, other)
        if not chosen.stated and shapes.is_pulses(chosen.values):
            raise record.error(
                f"{chosen.header!r} goes back to zero after each lift. If it holds the fill that was added, "
                f"{chosen.hint(Role.LIFT)}; if the fill was really taken off each time, name it as the fill"
            )
        chosen.use = "fill thickness"
        record.steps.append(f"The fill is {chosen.header!r}.")
        return chosen.values

    lifts = record.first(Role.LIFT)
    if not lifts:
        return None
    placed = lifts.values[lifts.is_read]
    if not lifts.stated and len(placed) >= shapes.MIN_READINGS and shapes.is_stepped(placed) and placed[1:].all():
        raise record.error(
            f"{lifts.header!r} repeats its value on most rows. If it is the whole thickness of the fill, "
            f"{lifts.hint(Role.FILL)}; if so much was added each time, name it as the lift"
        )
    lifts.use = "fill added"
    record.steps.append(f"The fill is the sum of {lifts.header!r}.")
    return np.cumsum(np.nan_to_num(lifts.values)).round(LENGTH_DECIMALS)


def _refuse_rival(record: Record, chosen: Series, other: Series) -> None:
    if other.rank() > chosen.rank() or other.role != chosen.role:
        return
    is_same = np.nanmax(abs(chosen.values - other.values), initial=0.0) < AGREEMENT / 10
    is_its_lifts = np.nanmax(abs(chosen.values - np.cumsum(np.nan_to_num(other.values))), initial=0.0) < AGREEMENT
    if not is_same and not is_its_lifts:
        raise record.error(
            f"both {chosen.header!r} and {other.header!r} could be the fill. If the first is its whole thickness, "
            f"{chosen.hint(Role.FILL)}; or else name the second"
        )


def _settled(record: Record, settlement: Settlement) -> np.ndarray:
    """The settlement on every row, also where only the ground was surveyed."""
    is_read = ~np.isnan(settlement.values)
    days = record.days()
    return np.where(is_read, settlement.values, np.interp(days, days[is_read], settlement.values[is_read]))


def _from_ground(record: Record, ground: Series, settlement: Settlement) -> np.ndarray | None:
    """Ground level less plate level. Without the plate's level, the first ground level stands for it."""
    levels = ground.values[ground.is_read]
    if np.ptp(levels) == 0:
        record.notes.append(f"{ground.header!r} never changes, so it is not the top of the fill, and was not used.")
        return None
    risen = ground.values + _settled(record, settlement)
    first = float(risen[ground.is_read][0])
    if settlement.plate_level is not None and first - settlement.plate_level > -SURVEY_SCATTER:
        ground.use = "ground level"
        record.steps.append(f"The fill is {ground.header!r} less the level of the plate.")
        return (risen - settlement.plate_level).round(LENGTH_DECIMALS)

    if shapes.is_stepped(ground.values):  # the level as built, which was not surveyed again
        thickness = ground.values - levels[0]
        how = "its rise"
    else:
        thickness = risen - first
        how = "its rise plus the settlement"
    if np.nanmax(thickness) < AGREEMENT:
        record.notes.append(f"{ground.header!r} shows no lift, so it does not give the thickness of the fill.")
        return None
    ground.use = "ground level"
    record.steps.append(f"The fill comes from the level {ground.header!r}, as {how} since the first row.")
    record.notes.append(
        f"The fill was derived from the level {ground.header!r}, taking there to be none at its first reading. If "
        "there was, add a column of the plate's level or of the fill's thickness."
    )
    return thickness.round(LENGTH_DECIMALS)


def _check_against_ground(record: Record, thickness: np.ndarray, ground: Series, settlement: Settlement) -> None:
    difference = ground.values + _settled(record, settlement) - thickness
    rows = np.flatnonzero(~np.isnan(difference))
    if len(rows) < 3 or np.ptp(ground.values[rows]) == 0:
        return
    ground.use = "ground level, as a check"
    odd = rows[abs(difference[rows] - np.median(difference[rows])) > AGREEMENT]
    if len(odd):
        record.notes.append(f"The fill differs from what {ground.header!r} gives on {record.named(odd)}.")
    else:
        record.steps.append(f"{ground.header!r} agrees with the fill.")


def _without_scatter_below_zero(record: Record, thickness: np.ndarray) -> np.ndarray:
    """Before the first lift, a surveyed fill may be negative. It is then zero, as is what scatters as far above."""
    before_lift = np.cumsum(thickness > SURVEY_SCATTER) == 0
    lowest = np.nanmin(thickness[before_lift], initial=0.0)
    if not -SURVEY_SCATTER <= lowest < -shapes.MAX_SURVEY_STEP:
        return thickness
    record.steps.append(f"Before the first lift the fill scatters down to {lowest:g} m, and was taken to be zero.")
    return np.where(before_lift & (abs(thickness) <= -lowest), 0.0, thickness)
