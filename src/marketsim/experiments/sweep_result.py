"""`Sweep`: a finished sweep that can write its report."""

import os
from typing import TYPE_CHECKING

from marketsim.report.reported import Reported
from marketsim.results.sweep_data import SweepData

if TYPE_CHECKING:
    from marketsim.report.page import Page


class Sweep(SweepData, Reported):
    """A finished sweep: one scenario, run at many parameter values and seeds.

    `runs` has a row for each run: its point, parameters, seed, figures and any error.
    """

    def _overview(self) -> "Page":
        from marketsim.report import sweep

        return sweep.overview(self)

    def _full_page(self) -> "Page":
        from marketsim.report import sweep

        return sweep.page(self)

    def __repr__(self) -> str:
        return f"<Sweep of {self.name}: {self.manifest.runs} runs, {self.errors} errors>"


def load_sweep(folder: str | os.PathLike[str]) -> Sweep:
    """Read a finished sweep's folder. Nothing in it is executed."""
    return Sweep._load(folder)
