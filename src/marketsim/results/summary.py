"""The run's summary figures, kept up as it goes, so that they need no tables."""

import re
from collections import Counter

import numpy as np

from clearing.bookkeeping.ledger import DUST, TOLERANCE
from clearing.columns import grand_total, total
from clearing.credit.collateral_calls import FROM_FREE_COLLATERAL
from clearing.journal import Events, Trades
from clearing.liquidity import Tally
from instruments.arrays import Floats
from instruments.errors import InputError
from marketsim.results.liquidity import FIGURES, LiquidityTotals
from marketsim.results.shareholders import Shareholders
from marketsim.run_warnings import failures_before_shock
from marketsim.script.stage import Stage

Summary = dict[str, bool | int | float | None]
COSTS = ("central_bank_lending_peak", "central_bank_purchases", "public_losses")
"""The figures that measure what a policy cost."""
YIELDING = (
    "diverged",
    "failures_before_shock",
    "estate_surplus",
    "margin_calls_met_at_once",
    *FIGURES,
)
"""The figures that give way to a user's own of the same name, which may be the older."""
_STANDARD = re.compile(
    r"(summary_)?steps|failures|insolvent|illiquid|(first|last)_failure_step|(opening|final)_equity"
    r"|margin_calls|fire_sales|halts|orders|trades"
    r"|(failed|final_price|lowest|peak_spread|peak_haircut)_.*"
)


def is_own(figure: str) -> bool:
    """Whether a figure tells of one scenario in particular, and not of any run."""
    return figure not in (*COSTS, *YIELDING) and not _STANDARD.fullmatch(figure)


def _checked(author: object, figures: object, taken: set[str]) -> list[tuple[str, float]]:
    method = f"{type(author).__name__}.figures"
    if not isinstance(figures, dict):
        raise InputError(f"{method} must return a dict of numbers, not {figures!r}")
    for name, value in figures.items():
        if name in taken:
            raise InputError(f"{method}: the figure {name!r} is taken: rename it")
        if not (isinstance(name, str) and isinstance(value, int | float | np.number | np.bool_)):
            raise InputError(f"{method} must give one number for each name, not {name}: {value!r}")
    return [(k, v.item() if isinstance(v, np.generic) else v) for k, v in figures.items()]


class RunningSummary:
    def __init__(self, stage: Stage) -> None:
        self._stage, self._system = stage, stage.system
        self._opening = stage.system.ledger.balance_sheet()
        self._opening_debt = self._lowest_debt = self._debt()
        market = stage.system.market
        self._lowest_ratio = market.prices / market.fundamentals
        self._peak_spread, self._peak_haircut = market.spread.copy(), market.haircuts.copy()
        self._counts: Counter[str] = Counter()
        self._amounts: dict[str, float] = {}
        self._trades = self._met_at_once = 0
        self._liquidity = LiquidityTotals(len(stage.system.accounts))
        self._shareholders = Shareholders(stage)
        self.warnings: list[str] = []

    def record(
        self, pnl: dict[str, Floats], events: list[Events], trades: list[Trades], liquidity: Tally
    ) -> None:
        self._liquidity.add(liquidity)
        self._shareholders.record(pnl, events)
        market = self._system.market
        self._lowest_ratio = np.minimum(self._lowest_ratio, market.prices / market.fundamentals)
        self._peak_spread = np.maximum(self._peak_spread, market.spread)
        self._peak_haircut = np.maximum(self._peak_haircut, market.haircuts)
        self._lowest_debt = np.minimum(self._lowest_debt, self._debt()[: len(self._lowest_debt)])
        self._trades += sum(len(each.times) for each in trades)
        for event in events:
            if event.reason == FROM_FREE_COLLATERAL:
                self._met_at_once += len(event.amounts)
                continue
            self._counts[event.kind] += len(event.amounts)
            self._amounts[event.kind] = self._amounts.get(event.kind, 0.0) + event.amounts.sum()
            if event.kind == "warning" and event.reason not in self.warnings:
                self.warnings.append(event.reason)

    def summary(self) -> Summary:
        system, populations = self._system, self._stage.populations
        failures, equity = system.defaults.failures, system.ledger.balance_sheet().equity
        causes = Counter(failure.cause for failure in failures)
        systemic, public = np.zeros((2, len(equity)), dtype=bool)
        for population in populations.values():
            systemic[population.accounts] = population.systemic
            public[population.accounts] = population.public
        held = self._shareholders
        # Failing must not flatter a firm, as when it sheds a hedge just as that turns to a loss.
        surplus = equity * (system.accounts.failed & (equity > -DUST * system.ledger.size))
        summary: Summary = {
            "steps": system.clock.step,
            "failures": len(failures),
            "insolvent": causes["insolvent"],
            "illiquid": causes["illiquid"],
            "first_failure_step": failures[0].step if failures else None,
            "last_failure_step": failures[-1].step if failures else None,
        }
        for key, population in populations.items():
            summary[f"failed_{key}"] = int(np.sum(~population.active))
        summary |= {
            "opening_equity": grand_total(self._opening.equity[systemic]) + held.opening,
            "final_equity": grand_total((equity - surplus)[systemic]) + held.opening - held.losses,
            "public_losses": float((self._opening.equity - equity)[public].sum()),
            "margin_calls": self._counts["margin_call"],
            "fire_sales": float(self._amounts.get("fire_sale", 0.0)),
            "halts": self._counts["halt"],
            "orders": system.exchange.orders_sent,
            "trades": self._trades,
        }
        summary |= held.figures()
        ours = set(summary)
        for author, figures in (e for a in self._stage.assemblies.values() for e in a.figures()):
            for name, value in _checked(author, figures, ours):
                so_far = summary.get(name) or 0
                summary[name] = bool(so_far or value) if type(value) is bool else so_far + value
        later: Summary = {
            "diverged": system.diverged,
            "failures_before_shock": len(failures_before_shock(self._stage)),
            "estate_surplus": max(grand_total(surplus[systemic]), 0.0),
            "margin_calls_met_at_once": self._met_at_once,
            **self._liquidity.figures(TOLERANCE * system.ledger.size),
        }
        return summary | {k: v for k, v in later.items() if k not in summary} | self._markets()

    def _markets(self) -> Summary:
        system, figures = self._system, {}
        for asset in system.exchange.listed:
            name = system.market.names[asset]
            figures[f"final_price_{name}"] = float(system.market.prices[asset])
            figures[f"lowest_price_ratio_{name}"] = float(self._lowest_ratio[asset])
            figures[f"peak_spread_{name}"] = float(self._peak_spread[asset])
            figures[f"peak_haircut_{name}"] = float(self._peak_haircut[asset])
        for code in np.flatnonzero(self._opening_debt):
            lowest = float(self._lowest_debt[code] / self._opening_debt[code])
            figures[f"lowest_{system.contracts.types[code].type}"] = lowest
        return dict(figures)

    def _debt(self) -> Floats:
        table = self._system.contracts
        return total(table.kind, table.notional, len(table.types))
