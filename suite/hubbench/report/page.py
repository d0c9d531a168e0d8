"""What a report is made of: sections of text, pictures and tables."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from matplotlib.figure import Figure

from hubbench.report.tables import Table


@dataclass(frozen=True, eq=False)
class Picture:
    """Panels by file name, which stand side by side where there is room. `narrow` replaces a wide one on a phone."""

    title: str
    caption: str
    panels: Mapping[str, Figure]
    narrow: Figure | None = None


@dataclass(eq=False)
class Section:
    """Its figures are saved in `folder`. `answers` lead it, and `remarks` end it."""

    title: str
    text: list[str] = field(default_factory=list)
    blocks: list[Table | Picture] = field(default_factory=list)
    folder: str = "figures"
    answers: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    @property
    def tables(self) -> list[Table]:
        return [block for block in self.blocks if isinstance(block, Table)]

    @property
    def pictures(self) -> list[Picture]:
        return [block for block in self.blocks if isinstance(block, Picture)]
