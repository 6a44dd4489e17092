"""A paper's findings and charts, and the files that hold them."""

from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import Any

import polars as pl

from marketsim.experiments.sweep_result import Sweep
from marketsim.inputs.export import write_csv
from marketsim.reproduction import charts, report
from marketsim.reproduction.evidence import Evidence
from marketsim.reproduction.paper import Paper
from marketsim.results import folder as folders

CLAIMS_FILE, MARKDOWN_FILE, REPORT_FILE = "claims.csv", "claims.md", "report.html"
_COLUMNS = {
    **dict.fromkeys(("claim", "paper", "ours", "criterion", "verdict", "note"), pl.String),
    **dict.fromkeys(("value", "low", "high"), pl.Float64),
    "runs": pl.Int64,
}


class Reproduction:
    """`claims` has a row for each claim, and `charts` a plotly figure for each title."""

    def __init__(
        self,
        name: str,
        paper: Paper,
        full: bool,
        folder: Path,
        sweeps: dict[str, Sweep],
        workers: int | None = None,
    ) -> None:
        self.name, self.paper, self.full, self.folder, self.sweeps = (
            name,
            paper,
            full,
            folder,
            sweeps,
        )
        tables = {key: sweep.runs for key, sweep in sweeps.items()}
        self.runs = sum(map(len, tables.values()))
        self.errors = Counter(text for t in tables.values() for text in t["error"].drop_nulls())
        """How many runs raised each message. Those runs count towards no claim."""
        self.evidence = Evidence(paper.scenario, tables, full, workers)
        self.findings = [claim.judge(self.evidence) for claim in paper.claims]
        self.charts = {chart.title: charts.draw(chart, self.evidence) for chart in paper.charts}

    @property
    def claims(self) -> pl.DataFrame:
        return pl.DataFrame(self.summary["claims"], schema=_COLUMNS)

    @property
    def summary(self) -> dict[str, Any]:
        return {
            "citation": self.paper.citation,
            "full": self.full,
            "folder": str(self.folder),
            "runs": self.runs,
            "errors": self.errors.total(),
            "claims": [asdict(each) | {"verdict": each.verdict.value} for each in self.findings],
        }

    @property
    def extent(self) -> str:
        """How much evidence there is, in words."""
        if not self.sweeps:
            return f"Calculations alone ({'full' if self.full else 'quick'} counts)"
        raised = f", of which {self.errors.total():,} raised an error" if self.errors else ""
        return f"{self.runs:,} runs ({'full' if self.full else 'quick'} counts){raised}"

    def markdown(self) -> str:
        return report.markdown(self.findings)

    def write(self) -> None:
        """Write the table and the report. Call it again after restyling a chart."""
        page = report.page(self.name, self.paper, self.extent, self.findings, self.charts)
        with folders.draft(self.folder, REPORT_FILE, ()) as scratch:
            write_csv(self.claims, scratch / CLAIMS_FILE)
            (scratch / MARKDOWN_FILE).write_text(self.markdown(), encoding="utf-8")
            (scratch / REPORT_FILE).write_text(page, encoding="utf-8")

    def __repr__(self) -> str:
        return f"<Reproduction of {self.name}: {report.tally(self.findings)}>"
