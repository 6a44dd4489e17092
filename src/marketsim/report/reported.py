"""The methods by which a result renders itself. They import the report's libraries when called."""

import os
import warnings
from abc import ABC, abstractmethod
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import plotly.graph_objects as go
    import polars as pl

    from marketsim.report.page import Page

_NOTEBOOK_ROWS = 20


class Reported(ABC):
    """Gives a result `charts`, `write_report` and a view in notebooks, from the pages it builds."""

    @abstractmethod
    def _overview(self) -> "Page":
        """The start of the report, which is all that a notebook shows."""

    @abstractmethod
    def _full_page(self) -> "Page":
        """The whole report."""

    @property
    def charts(self) -> "dict[str, go.Figure]":
        """The report's charts by name, as plotly figures."""
        return self._page.charts

    def write_report(self, path: str | os.PathLike[str]) -> Path:
        """Write the report as one HTML file, with any changes made to `charts`."""
        from marketsim.report.render import write_page

        return write_page(self._page, Path(path).expanduser())

    @cached_property
    def _page(self) -> "Page":
        return self._full_page()

    def _stored_page(self, checksums: dict[str, str]) -> str:
        return self._page.model_copy(update={"checksums": checksums}).model_dump_json()

    def _repr_html_(self) -> str:
        from marketsim.report.render import notebook_html

        return notebook_html(self._overview())


def add_report(folder: Path) -> None:
    """Add its report to a saved folder. A failure is only a warning, so that a script goes on."""
    from marketsim.report import folders

    try:
        folders.rebuild(folder)
    except Exception as error:
        warnings.warn(f"{folders.no_report(folder)} ({error!r})", stacklevel=3)


def summary_html(title: str, sentence: str, table: "pl.DataFrame") -> str:
    """A notebook's view of a result that has no report: a sentence and a table."""
    from marketsim.formatting import brief, spaced
    from marketsim.report.page import Page, Section, Table, Text
    from marketsim.report.render import notebook_html

    rows = [
        [cell if isinstance(cell, str) else brief(cell) for cell in row]
        for row in table.head(_NOTEBOOK_ROWS).iter_rows()
    ]
    note = f"The first {len(rows)} of {len(table):,} rows." if len(rows) < len(table) else ""
    shown = Table(headers=list(map(spaced, table.columns)), rows=rows, note=note)
    section = Section(title=title, blocks=[Text(text=sentence), shown])
    return notebook_html(Page(kind="", title=title, sections=[section]))
