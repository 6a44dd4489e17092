"""`Reproduction`: the verdicts on a paper's claims and its charts, which can be written out."""

from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from marketsim.experiments.sweep_result import Sweep
from marketsim.inputs.export import write_csv
from marketsim.report.reported import Reported, add_report
from marketsim.reproduction import charts
from marketsim.reproduction.evidence import Evidence
from marketsim.reproduction.paper import Paper
from marketsim.results import claims_table
from marketsim.results import folder as folders
from marketsim.results.checksums import checksum, checksums
from marketsim.results.reproduction_data import DrawnChart, ReproductionData

if TYPE_CHECKING:
    from marketsim.report.page import Page

CLAIMS_FILE, MARKDOWN_FILE, TABLE_FILE = "claims.csv", "claims.md", "claims.parquet"
FILES = (CLAIMS_FILE, MARKDOWN_FILE, TABLE_FILE, folders.PAGE_FILE)
STALE = (*FILES, *folders.MARKS, folders.REPORT_FILE)
_COLUMNS = {
    **dict.fromkeys(("claim", "paper", "ours", "criterion", "verdict", "note"), pl.String),
    **dict.fromkeys(("value", "low", "high"), pl.Float64),
    "runs": pl.Int64,
}


class Reproduction(Reported):
    """The outcome of testing a paper's claims.

    `claims` has a row for each claim, and `charts` a plotly figure for each title.
    """

    def __init__(
        self,
        name: str,
        paper: Paper,
        full: bool,
        folder: Path,
        sweeps: dict[str, Sweep],
        workers: int | None = None,
        command: str | None = None,
    ) -> None:
        self.name, self.paper, self.full, self.folder, self.sweeps = (
            name,
            paper,
            full,
            folder,
            sweeps,
        )
        tables = {key: sweep.runs for key, sweep in sweeps.items()}
        self.evidence = Evidence(paper.scenario, tables, full, workers)
        self._data = ReproductionData(
            name=name,
            citation=paper.citation,
            full=full,
            command=command,
            sweeps=sweeps,
            runs=sum(map(len, tables.values())),
            errors=Counter(text for t in tables.values() for text in t["error"].drop_nulls()),
            claims=[claim.judge(self.evidence) for claim in paper.claims],
            charts=[
                DrawnChart(chart.title, charts.draw(chart, self.evidence), chart.caption)
                for chart in paper.charts
            ],
        )

    @property
    def claims(self) -> pl.DataFrame:
        """A row for each claim: the paper's value, ours with its interval, and the verdict."""
        return pl.DataFrame(self.summary["claims"], schema=_COLUMNS)

    @property
    def summary(self) -> dict[str, Any]:
        """What `marketsim reproduce --json` prints."""
        return {
            "citation": self.paper.citation,
            "full": self.full,
            "folder": str(self.folder),
            "runs": self._data.runs,
            "errors": self._data.errors.total(),
            "claims": [
                asdict(each) | {"verdict": each.verdict.value} for each in self._data.claims
            ],
        }

    def write(self, *, report: bool = True) -> None:
        """Write the table and the report. Call it again after restyling a chart."""
        inputs = {k: v for each in self.sweeps.values() for k, v in each._inputs.items()}
        folders.check(self.folder, [folders.REPORT_FILE] * report)
        with folders.draft(self.folder, folders.PAGE_FILE, STALE, inputs) as scratch:
            write_csv(self.claims, scratch / CLAIMS_FILE)
            self.claims.write_parquet(scratch / TABLE_FILE)
            (scratch / MARKDOWN_FILE).write_text(
                claims_table.markdown(self._data.claims), encoding="utf-8"
            )
            sweeps = (f"{key}/{folders.SWEEP_FILE}" for key in self.sweeps)
            sums = checksums(scratch) | {name: checksum(self.folder / name) for name in sweeps}
            (scratch / folders.PAGE_FILE).write_text(self._stored_page(sums), encoding="utf-8")
        if report:
            add_report(self.folder)

    def _overview(self) -> "Page":
        from marketsim.report import paper

        return paper.overview(self._data)

    def _full_page(self) -> "Page":
        from marketsim.report import paper

        return paper.page(self._data)

    def __repr__(self) -> str:
        return f"<Reproduction of {self.name}: {claims_table.verdict_counts(self._data.claims)}>"
