"""What a report is made of. All text is plain, and is escaped where it is shown."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Table:
    """Text cells under headings. The first `labels` columns hold words, the rest numbers. An empty one is not shown."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    macro: ClassVar[str] = "table"  # the one in parts.html that draws it

    def __bool__(self) -> bool:
        return bool(self.rows)

    @classmethod
    def of_columns(cls, columns: Mapping[str, Sequence[str]], labels: int = 1) -> Table:
        """From the cells under each heading."""
        return cls(list(columns), list(zip(*columns.values(), strict=True)), labels)

    def grouped(self) -> Table:
        """With the first cell left blank where it is the same as the one above."""
        above = [None, *(row[0] for row in self.rows)]
        rows = [["" if row[0] == first else row[0], *row[1:]] for row, first in zip(self.rows, above, strict=False)]
        return Table(self.headings, rows, self.labels)

    def without(self, *headings: str) -> Table:
        """Less these columns, which hold numbers."""
        kept = [index for index, heading in enumerate(self.headings) if heading not in headings]
        rows = [[row[index] for index in kept] for row in self.rows]
        return Table([self.headings[index] for index in kept], rows, self.labels)


@dataclass(frozen=True)
class Picture:
    """If it `has_values`, they show under the pointer."""

    figure: Figure
    caption: str
    has_values: bool = True
    macro: ClassVar[str] = "picture"


@dataclass(frozen=True)
class Paragraph:
    """A `quiet` one is an explanation, in small print."""

    text: str
    quiet: bool = False
    macro: ClassVar[str] = "paragraph"


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]
    macro: ClassVar[str] = "bullets"


@dataclass(frozen=True)
class Subheading:
    text: str
    macro: ClassVar[str] = "subheading"


@dataclass(frozen=True)
class Folded:
    """A long table, hidden until its `label` is clicked."""

    label: str
    table: Table
    macro: ClassVar[str] = "folded"


@dataclass(frozen=True)
class Headline:
    """One of the answers that come first, and the `detail` that stands behind it."""

    label: str
    answer: str
    detail: str


@dataclass(frozen=True)
class Slider:
    """It shows the answers of one of its `stops` at a time, and first those at the index `start`."""

    label: str
    stops: Sequence[Sequence[Headline]]
    start: int
    macro: ClassVar[str] = "slider"


type Block = Table | Picture | Paragraph | Bullets | Subheading | Folded | Slider


@dataclass(frozen=True)
class Section:
    """Blocks that are None or empty are left out, and so is a section that has no others."""

    title: str
    blocks: Sequence[Block | None]

    @property
    def shown(self) -> list[Block]:
        return [block for block in self.blocks if block]


@dataclass(frozen=True)
class TitleBlock:
    """`subject` says what kind of report it is, and stands for the `title` where there is none."""

    subject: str
    title: str = ""
    project: str | None = None
    author: str | None = None
    revision: str | None = None

    @property
    def particulars(self) -> dict[str, str]:
        stated = {"Project": self.project, "Author": self.author, "Revision": self.revision}
        return {label: text for label, text in stated.items() if text}


@dataclass(frozen=True, kw_only=True)
class Display:
    """A result as a notebook shows it."""

    title: str
    opening: str = ""
    converged: bool = True
    headlines: Sequence[Headline] = ()
    warnings: Sequence[str] = ()
    blocks: Sequence[Block | None] = ()


@dataclass(frozen=True, kw_only=True)
class Page:
    """The report of one case, from top to bottom. A design run has no `sampling`."""

    title_block: TitleBlock
    opening: str
    converged: bool
    headlines: Sequence[Headline]
    limits: Table
    tables: Sequence[Table]
    warnings: Sequence[str]
    sections: Sequence[Section]
    seed: int
    sampling: Mapping[str, Any] | None
    versions: Mapping[str, str]
