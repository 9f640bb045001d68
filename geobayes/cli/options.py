"""The arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Model = Annotated[Path, typer.Argument(metavar="MODEL.toml", help="The model file.")]
Seed = Annotated[int, typer.Option(min=0, metavar="N", help="The same seed repeats a result exactly.")]
Json = Annotated[bool, typer.Option("--json", help="Print the summary as JSON, and nothing else.")]
File = Annotated[Path | None, typer.Option("--readings", metavar="FILE", help="Use these readings, not the model's.")]
Decimal = Annotated[str | None, typer.Option(metavar=".|,", help="The readings' decimal mark.")]
DateOrder = Annotated[str | None, typer.Option(metavar="dmy|mdy|ymd", help="The order in the readings' dates.")]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="The readings' text encoding, such as gbk.")]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The workbook's sheet that holds the readings.")]
Units = Annotated[
    list[str] | None, typer.Option(metavar="COLUMN=UNIT", help="A column's unit, if its header has none.")
]
Columns = Annotated[
    list[str] | None, typer.Option(metavar="COLUMN=HEADER", help="A column's header, if it is unusual.")
]
Sampler = Annotated[str | None, typer.Option(metavar="nuts|metropolis", help="Default: the model's.")]
Method = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="A reliability method for every limit; may be repeated.")
]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Default: results/NAME, after the input.")]
At = Annotated[list[str] | None, typer.Option(metavar="DAY_OR_DATE", help="When to forecast; may be repeated.")]
Permanent = Annotated[
    str | None, typer.Option(metavar="THICKNESS", help="The fill (m) that stays after any surcharge.")
]
Residual = Annotated[
    str | None, typer.Option(metavar="LENGTH", help='The residual settlement allowed, such as "100 mm".')
]
Degree = Annotated[
    str | None, typer.Option(metavar="DEGREE", help="The degree of consolidation required, such as 0.9.")
]
Confidence = Annotated[str, typer.Option(metavar="CHANCE", help="For the earliest removal date.")]
Life = Annotated[str | None, typer.Option(metavar="DAYS", help="The day up to which creep counts. Default: 10000.")]
Pool = Annotated[bool, typer.Option("--pool", help="Let a site's plates or inclinometers learn from each other.")]
Positions = Annotated[Path | None, typer.Option(metavar="FILE", help="A table of each plate's x and y.")]
Workers = Annotated[int | None, typer.Option(min=1, metavar="N", help="Local cores to use. Default: all.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Send the work to this Dask scheduler.")]
Allow = Annotated[bool, typer.Option("--allow-command", help="Run the command that the model names as its solver.")]
