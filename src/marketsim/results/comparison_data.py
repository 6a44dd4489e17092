"""The data of a comparison of two runs or two sweeps, and sentences that sum it up."""

from dataclasses import dataclass, field

import polars as pl

from marketsim.formatting import amount, brief
from marketsim.results.liquidity import FIGURES
from marketsim.results.run_data import RunData
from marketsim.results.summary import COSTS
from marketsim.results.sweep_data import SweepData
from marketsim.results.units import unit_of

LENGTH = "steps_run"
_IF_ANY = (*FIGURES, "margin_calls_met_at_once")
_HEADLINES = ("failures", "insolvent", "illiquid", "final_equity", "fire_sales", "lowest_repo")


@dataclass(frozen=True)
class ComparisonData:
    """A finished comparison, as reports read it. `Comparison` adds saving and rendering."""

    _subjects: tuple[RunData | SweepData, RunData | SweepData] = field(repr=False)
    keys: list[str]
    settings: pl.DataFrame
    """Each setting that differs, with its value in a and in b."""
    partings: pl.DataFrame
    """For each pair of runs, the steps between which they part; null if they never do."""
    outcomes: pl.DataFrame
    """For each figure: the pairs, both means, and the difference with its 95% interval."""
    unpaired: int = 0
    """Runs left out because they raised an error, or have no partner."""
    own_figures: tuple[str, ...] = ()
    """Of two sweeps, the figures that the scenario or the user added."""
    only_in_a: tuple[str, ...] = ()
    """Of two single runs, the institutions that fail in a and not in b."""
    only_in_b: tuple[str, ...] = ()

    @property
    def costs(self) -> pl.DataFrame:
        """The outcomes that measure what a policy cost."""
        return self.outcomes.filter(pl.col("figure").is_in(COSTS))

    @property
    def _of_stress_tests(self) -> bool:
        """Whether both sides are stress tests, which have equity figures of their own.

        Those keep debts at face value, while in the engine's figures interbank losses net out.
        """
        return all(isinstance(e, RunData) and "equity_after" in e.summary for e in self._subjects)

    @property
    def _divergences(self) -> list[str]:
        """A warning for each side whose figures a divergence has spoilt."""
        said = []
        for side, each in zip("AB", self._subjects, strict=True):
            if isinstance(each, SweepData):
                said += [f"in {side}, {text}" for text in each.warnings if "diverged" in text]
            elif each.summary.get("diverged"):
                said.append(f"{side} diverged, so its final figures mean nothing")
        return said

    @property
    def _unit(self) -> str:
        """The unit of money, if both sides name the same."""
        a, b = (unit_of(each.manifest.scenario) for each in self._subjects)
        return a if a == b else ""

    @property
    def _warnings(self) -> list[str]:
        a, b = (unit_of(each.manifest.scenario) for each in self._subjects)
        mixed = f"A is in {a} and B is in {b}: amounts are compared as they stand, unconverted"
        return [*self._divergences, *[mixed] * bool(a and b and a != b)]

    def _setting_rows(self, everything: bool = False) -> list[list[str]]:
        """The settings that differ, as rows of text.

        Unless `everything` is asked for, a population, asset, contract or event that one side lacks
        takes a single row.
        """
        rows: list[tuple[str, str | None, str | None]] = self.settings.rows()
        if not everything:
            added = {
                key.removesuffix(".type"): (a, b)
                for key, a, b in rows
                if key.endswith(".type") and None in (a, b)
            }
            short = {}
            for key, a, b in rows:
                tables = (key[:end] for end, letter in enumerate(key) if letter == ".")
                table = next((each for each in tables if each in added and None in (a, b)), key)
                short[table] = added.get(table, (a, b))
            rows = [(key, a, b) for key, (a, b) in short.items()]
        return [["not set" if cell is None else cell for cell in row] for row in rows]

    def _main_outcomes(self, everything: bool = False) -> pl.DataFrame:
        """The outcomes worth showing, other than costs. For sweeps of many points, only a few."""
        figure = pl.col("figure")
        wanted = figure.is_in([*_HEADLINES, *self.own_figures]) | figure.str.starts_with("failed_")
        if not self.keys or everything:
            wanted = ~figure.is_in(COSTS) & (figure != LENGTH)
        if self._of_stress_tests and not everything:
            wanted &= ~figure.is_in(["opening_equity", "final_equity", "estate_surplus"])
        if not everything:
            either = pl.col("a").fill_null(0) + pl.col("b").fill_null(0)
            wanted &= ~(figure.str.starts_with("failed_") & (either.sum().over("figure") == 0))
            # Most runs have few of the kinds of need for liquidity.
            wanted &= ~(figure.is_in(_IF_ANY) & (either.sum().over("figure") == 0))
        return self.outcomes.filter(wanted)

    def _headline(self) -> str:
        """Sentences on both sides' failures and losses. Empty for sweeps over a parameter."""
        if self.keys:
            return ""
        both = {name: ends for name, *ends in self.outcomes.select("figure", "a", "b").rows()}
        a, b = map(brief, both["failures"])
        mean = "" if isinstance(self._subjects[0], RunData) else ", on average"
        said = f"go from {a} in A to {b} in B" if a != b else f"are {a} in both"
        text = f"Failures {said}{mean}."
        gated = both.get("funds_gated", [None])
        if any(gated):
            text += f" Gated funds go from {brief(gated[0])} to {brief(gated[1])}."
        who, opening, final = "Banks and funds", both["opening_equity"], both["final_equity"]
        if self._of_stress_tests:
            who, opening, final = "Banks", both["equity_before"], both["equity_after"]
        if all(opening) and None not in final and not self._divergences:
            units = [unit_of(each.manifest.scenario) for each in self._subjects]
            a, b = (
                f"{'lose' if start >= end else 'gain'} {amount(abs(start - end), unit)}"
                for start, end, unit in zip(opening, final, units, strict=True)
            )
            text += f" {who} {a} in A, and {b} in B."
        return text

    def _parting_sentence(self) -> str:
        parted, pairs = self.partings.drop_nulls("earliest"), len(self.partings)
        steps = sorted(parted["earliest"].to_list() + parted["latest"].to_list())
        if not steps:
            if self._divergences:
                return "They are the same for as long as both run."
            return "They never part: prices, holdings and contracts are the same at every step."
        first, median, last = steps[0], steps[(len(steps) - 1) // 2], steps[-1]
        when = f"at step {first}" if first == last else f"between steps {first} and {last}"
        if pairs == 1:
            return f"They part {when}." if last else "They differ from the opening."
        return f"{len(parted):,} of {pairs:,} pairs part, {when} (median {median})."
