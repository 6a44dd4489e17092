"""What a report holds. Every string here is plain text, which rendering escapes."""

import json
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainSerializer

from marketsim.results.manifest import FORMAT_VERSION, Checksums, Stored

if TYPE_CHECKING:
    import plotly.graph_objects as go


def _as_figure(given: Any) -> "go.Figure":
    # The terminal shares these tables, and need not wait for plotly.
    import plotly.graph_objects as go

    return given if isinstance(given, go.Figure) else go.Figure(given)


class Text(Stored):
    kind: Literal["text"] = "text"
    text: str
    tone: Literal["plain", "lead", "note", "warning", "code"] = "plain"


class Tiles(Stored):
    kind: Literal["tiles"] = "tiles"
    tiles: list[tuple[str, str, str]]
    """Each has a label, a figure and a remark."""


class Items(Stored):
    kind: Literal["items"] = "items"
    title: str
    items: list[str]
    numbered: bool = False


class Table(Stored):
    kind: Literal["table"] = "table"
    title: str = ""
    headers: list[str]
    rows: list[list[str]]
    text: list[int] = [0]
    """The columns that are not numbers."""
    note: str = ""
    remarks: dict[int, str] = {}
    """Small print under the first cell of some rows."""
    badges: bool = False
    """Whether the last column is a verdict."""
    folded: bool = False
    half: bool = False


class Chart(Stored):
    kind: Literal["chart"] = "chart"
    key: str
    figure: Annotated[
        Any,
        BeforeValidator(_as_figure),
        PlainSerializer(lambda figure: json.loads(figure.to_json())),
    ]
    caption: str = ""
    half: bool = False
    linked: bool = False
    """Whether it zooms with the others on the time axis."""


class Explorer(Stored):
    """A table that the browser sorts, searches and pages."""

    kind: Literal["explorer"] = "explorer"
    columns: list[tuple[str, Literal["text", "number", "whole", "percent", "share"]]]
    rows: list[Any]
    details: list[Any] = []
    """For each row, what a click on it shows."""
    words: list[str] = []
    """Labels that the details refer to by number."""
    time_title: str = ""
    unit: str = ""
    """Of the money in the details."""


Block = Text | Tiles | Items | Table | Chart | Explorer


class Section(Stored):
    title: str
    blocks: list[Annotated[Block, Field(discriminator="kind")]]
    intro: str = ""


class Page(Stored):
    format_version: int = FORMAT_VERSION
    kind: str
    title: str
    subtitle: str = ""
    sections: list[Section]
    checksums: Checksums = {}
    """Of the tables beside it, when it is stored."""

    @property
    def charts(self) -> "dict[str, go.Figure]":
        blocks = (block for section in self.sections for block in section.blocks)
        return {block.key: block.figure for block in blocks if isinstance(block, Chart)}

    def extended(self, *sections: Section) -> "Page":
        """With more sections, of which those that have nothing to show are left out."""
        more = [section for section in sections if section.blocks]
        return self.model_copy(update={"sections": [*self.sections, *more]})
