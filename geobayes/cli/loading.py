"""A case, with the command line's flags over its model file's keys."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from geobayes._utils import units
from geobayes._utils.atomic import check_targets
from geobayes._utils.errors import InputError
from geobayes.api.model_file import load
from geobayes.cases.base import Case
from geobayes.cases.plate.spec import Plate
from geobayes.cases.settlement.spec import DEGREE, RESIDUAL
from geobayes.cases.site_spec import Site, site_of
from geobayes.cases.solver.spec import SolvedCase
from geobayes.cli.exits import COMMAND_LINE, from_flag
from geobayes.cli.options import DecisionFlags, ReaderFlags, SiteFlags, TitleFlags
from geobayes.readers.tables.source import ReadingsFile


def model_or_plate(path: Path, allow_command: bool = False) -> Case:
    """A file that is not TOML is a plate's readings."""
    if path.suffix.lower() == ".toml":
        return load(path, allow_command=allow_command)
    return Plate(title=path.stem, readings=ReadingsFile(file=path))


def decision_keys(flags: DecisionFlags) -> dict[str, Any]:
    """The keys of a settlement case that the flags set."""
    limits = []
    if flags.residual:
        with from_flag("--residual"):
            _, unit = units.split(flags.residual)
            if not unit:
                raise InputError(f'needs a unit, as in "{flags.residual} mm"')
        limits.append({"quantity": RESIDUAL, "maximum": flags.residual, "confidence": flags.confidence})
    if flags.consolidation:
        limits.append({"quantity": DEGREE, "minimum": flags.consolidation, "confidence": flags.confidence})
    return _given(
        forecast_at=flags.at, permanent_fill=flags.permanent_fill, design_life=flags.design_life, limits=limits
    )


def with_decisions(case: Case, flags: DecisionFlags) -> Case:
    changes = decision_keys(flags)
    with from_flag():
        return case.replace(**changes) if changes else case


def with_titles(case: Case, flags: TitleFlags) -> Case:
    changes = _given(**asdict(flags))
    return case.replace(**changes) if changes else case


def with_methods(case: Case, methods: list[str] | None) -> Case:
    if not methods:
        return case
    with from_flag("--method"):
        limits = getattr(case, "limits", ())
        if not limits:
            raise InputError("needs a limit to apply to")
        return case.replace(limits=[limit.replace(method=methods) for limit in limits])


def as_design_run(case: Case) -> Case:
    with from_flag("--deterministic"):
        if "deterministic" not in type(case).model_fields:
            raise InputError("applies only to an embankment")
        return case.replace(deterministic=True)


def reader_keys(file: Path | None, flags: ReaderFlags, own: ReadingsFile | None = None) -> dict[str, Any]:
    """The keys of a `ReadingsFile` that the flags set, or add to."""
    changes = _given(
        decimal=flags.decimal, date_order=flags.date_order, encoding=flags.encoding, sheet=flags.sheet, file=file
    )
    if flags.unit:
        changes["units"] = dict(own.units if own else ()) | _by_column(flags.unit, "--unit")
    if flags.column:
        changes["columns"] = dict(own.columns if own else ()) | _by_column(flags.column, "--column")
    return changes


def with_readings(case: Case, file: Path | None, flags: ReaderFlags) -> Case:
    own = case.readings
    changes = reader_keys(file, flags, own)
    if not changes:
        return case
    if not own and not file:
        raise InputError("names no readings for these options to apply to; add --readings FILE")
    with from_flag():
        return case.replace(readings=own.replace(**changes) if own else ReadingsFile(**changes))


def with_site(case: Case, flags: SiteFlags) -> Case:
    changes = _given(pooling=flags.pool, positions=flags.positions)
    with from_flag():
        return case.replace(site=(site_of(case) or Site()).replace(**changes)) if changes else case


def with_runs_kept(case: Case, out: Path) -> Case:
    """A solver's runs are kept with the outputs, unless the model says where."""
    if not isinstance(case, SolvedCase) or case.runs.folder:
        return case
    return case.replace(runs=case.runs.replace(folder=out / "runs"))


def output_folder(source: Path, out: Path | None, names: tuple[str, ...], *other_inputs: Path) -> Path:
    """Where the outputs go, once it is clear that they can."""
    out = out or Path("results", source.resolve().parent.name if source.stem == "model" else source.stem)
    check_targets([out / name for name in names], [source, *other_inputs])
    return out


def _given(**flags: Any) -> dict[str, Any]:
    return {key: value for key, value in flags.items() if value}


def _by_column(pairs: list[str], flag: str) -> dict[str, str]:
    by_column = {}
    for pair in pairs:
        name, _, value = pair.partition("=")
        if not value:
            raise InputError(f"expected COLUMN=VALUE but found {pair!r}", file=COMMAND_LINE, place=flag)
        by_column[name.strip()] = value.strip()
    return by_column
