"""The arguments and flags that several commands share, alone and in groups."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

Model = Annotated[Path, Argument(metavar="MODEL.toml", help="The model file.")]
Result = Annotated[Path, Argument(metavar="RESULT.nc", help="A saved result, or a run's folder.")]
OtherReadings = Annotated[
    Path | None, Option("--readings", metavar="FILE", help="Use these readings, not the model's.")
]
AllowCommand = Annotated[bool, Option("--allow-command", help="Run the command that the model names as its solver.")]
Sampler = Annotated[str | None, Option(metavar="nuts|metropolis", help="Default: the model's.")]
Seed = Annotated[int, Option(min=0, metavar="N", help="The same seed repeats a result exactly.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="Default: results/NAME, after the input.")]
Json = Annotated[bool, Option("--json", help="Print the summary as JSON, and nothing else.")]


@dataclass(frozen=True)
class ReaderFlags:
    decimal: Annotated[str | None, Option(metavar=".|,", help="The readings' decimal mark.")] = None
    date_order: Annotated[str | None, Option(metavar="dmy|mdy|ymd", help="The order in the readings' dates.")] = None
    encoding: Annotated[str | None, Option(metavar="NAME", help="The readings' text encoding, such as gbk.")] = None
    sheet: Annotated[str | None, Option(metavar="NAME", help="The workbook's sheet that holds the readings.")] = None
    unit: Annotated[
        list[str] | None, Option(metavar="COLUMN=UNIT", help="A column's unit, if its header has none.")
    ] = None
    column: Annotated[
        list[str] | None, Option(metavar="COLUMN=HEADER", help="A column's header, if it is unusual.")
    ] = None


@dataclass(frozen=True)
class DecisionFlags:
    """What is asked about a settlement case's future."""

    at: Annotated[list[str] | None, Option(metavar="DAY_OR_DATE", help="When to forecast; may be repeated.")] = None
    residual: Annotated[
        str | None, Option(metavar="LENGTH", help='The residual settlement allowed, such as "100 mm".')
    ] = None
    consolidation: Annotated[
        str | None, Option(metavar="DEGREE", help="The degree of consolidation required, such as 0.9.")
    ] = None
    confidence: Annotated[str, Option(metavar="CHANCE", help="For the earliest removal date.")] = "0.9"
    permanent_fill: Annotated[
        str | None, Option(metavar="THICKNESS", help="The fill (m) that stays after any surcharge.")
    ] = None
    design_life: Annotated[
        str | None, Option(metavar="DAYS", help="The day up to which creep counts. Default: 10000.")
    ] = None


@dataclass(frozen=True)
class TitleFlags:
    """What heads the report."""

    title: Annotated[str | None, Option(metavar="TEXT", help="The report's title.")] = None
    project: Annotated[str | None, Option(metavar="TEXT", help="The project, for the report's head.")] = None
    author: Annotated[str | None, Option(metavar="TEXT", help="Who made the report.")] = None
    revision: Annotated[str | None, Option(metavar="TEXT", help="The report's revision.")] = None


@dataclass(frozen=True)
class SiteFlags:
    pool: Annotated[bool, Option("--pool", help="Let a site's plates or inclinometers learn from each other.")] = False
    positions: Annotated[Path | None, Option(metavar="FILE", help="A table of each plate's x and y.")] = None


@dataclass(frozen=True)
class LayerFlags:
    """Which oedometer specimens are of one layer."""

    specimen: Annotated[list[str] | None, Option(metavar="NAME", help="Pool this one; may be repeated.")] = None
    soil: Annotated[str | None, Option(metavar="TEXT", help="Pool those whose description has this text.")] = None
    top: Annotated[str | None, Option(metavar="DEPTH", help="Pool those at or below this depth (m).")] = None
    bottom: Annotated[str | None, Option(metavar="DEPTH", help="Pool those at or above this depth (m).")] = None


@dataclass(frozen=True)
class WorkerFlags:
    workers: Annotated[int | None, Option(min=1, metavar="N", help="Local cores to use. Default: all.")] = None
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Send the work to this Dask scheduler.")] = None


@dataclass(frozen=True)
class FitFlags:
    method: Annotated[
        list[str] | None, Option(metavar="NAME", help="A reliability method for every limit; may be repeated.")
    ] = None
    sampler: Sampler = None
    seed: Seed = 0
    out: Out = None
    json: Json = False


def with_flag_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Typer takes only single flags. So it sees each group's fields in the group's place, and they are regrouped."""
    groups: dict[str, Any] = {}
    shown: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        if is_dataclass(parameter.annotation):
            groups[parameter.name] = parameter.annotation
            members = inspect.signature(groups[parameter.name]).parameters.values()
            shown += [member.replace(kind=inspect.Parameter.KEYWORD_ONLY) for member in members]
        else:
            shown.append(parameter)

    def call(**flags: Any) -> None:
        for name, group in groups.items():
            flags[name] = group(**{member.name: flags.pop(member.name) for member in fields(group)})
        command(**flags)

    call.__name__ = command.__name__
    call.__doc__ = command.__doc__
    call.__annotations__ = {parameter.name: parameter.annotation for parameter in shown}
    vars(call)["__signature__"] = inspect.Signature(shown)
    return call
