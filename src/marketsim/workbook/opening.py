"""A run's opening state, as a system's tables."""

import os
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from clearing.bookkeeping.accounts import OUTSIDE
from clearing.bookkeeping.batch import CASH
from clearing.bookkeeping.contract_table import UNSECURED
from clearing.bookkeeping.ledger import DUST, TOLERANCE
from clearing.columns import ratio
from clearing.credit.collateral import lending_values
from clearing.system import System
from institutions.parts import defines
from institutions.population import Population
from instruments.arrays import Floats, Ints
from instruments.contracts import NO_ONE, Contract
from instruments.errors import InputError
from instruments.held_to_maturity import HeldToMaturity
from instruments.term_columns import written_terms
from marketsim.experiments.replay import replay_of
from marketsim.formatting import listed
from marketsim.opening import set_stage
from marketsim.results.manifest import RUN_FILE
from marketsim.run_result import Result, load
from marketsim.scenario.scenario import Scenario, Source
from marketsim.script.stage import Stage
from marketsim.simulation import checked_seed
from marketsim.workbook.cells import frame_of
from marketsim.workbook.settings import WrittenSettings


def opening_tables(
    source: Source | Result,
    params: Mapping[str, Any] | None = None,
    seed: int | None = None,
    *,
    trust_plugins: bool = False,
) -> dict[str, pl.DataFrame]:
    """The opening state of a scenario, a result or a run's folder, as a system's tables.

    They can be edited, and given to `run` or `write_system`. The seed is the run's, or else 0.
    A saved run executes the plug-in files that it names, and so needs `trust_plugins`.
    """
    tables, left_out, _ = tables_of(source, params, seed, trust_plugins)
    for said in left_out:
        warnings.warn(said, stacklevel=2)
    return tables


def tables_of(
    source: Source | Result, params: Mapping[str, Any] | None, seed: int | None, trust_plugins: bool
) -> tuple[dict[str, pl.DataFrame], list[str], int]:
    """The tables, what could not be put in them, and the seed that drew them."""
    if isinstance(source, str | os.PathLike) and os.path.isfile(Path(source) / RUN_FILE):  # noqa: PTH113
        source = load(source)
    if isinstance(source, Result):
        if params:
            raise InputError(f"{source.name}: has been run: set nothing, or name its scenario")
        seed = source.seed if seed is None else seed
        source = replay_of(source, trust_plugins)
    scenario, rows = Scenario.load(source).set(params or {}), _TabledRows()
    with scenario._opening(), scenario._locating_plugin_errors():
        stage = set_stage(scenario.plan, checked_seed(seed or 0), rows.note)
    rows.note_settings(stage)
    settings = WrittenSettings(scenario)
    left_out = [*rows.made_by_rules(stage), *settings.left_out]
    tables = {
        "institutions": settings.institutions(stage, rows.units[:, CASH]),
        "assets": settings.assets(),
        "holdings": rows.holdings(stage.system),
        "contracts": frame_of(rows.contracts),
        "paths": settings.paths,
        "settings": settings.table(),
    }
    return (
        {name: each for name, each in tables.items() if each.height},
        left_out,
        seed or 0,
    )


class _TabledRows:
    """Notes what the opening tables put on the ledger, before any behaviour has changed it."""

    def __init__(self) -> None:
        self.units: Floats = np.zeros((0, 0))
        self.contracts: list[dict[str, Any]] = []
        self._at_cost: list[tuple[Ints, Ints, Floats, Floats]] = []

    def note(self, system: System, action: Callable[[], Any]) -> Any:
        ledger, table = system.ledger, system.contracts
        before, first = ledger.positions.copy(), len(table)
        value = action()
        self.units = (self.units if self.units.size else 0.0) + (ledger.positions - before)
        rows = np.arange(first, len(table))
        self._note_contracts(system, rows[table.live[rows]])
        return value

    def note_settings(self, stage: Stage) -> None:
        """A type that opens itself has added the cash and holdings of its settings too."""
        for owner in stage.populations.values():
            if defines(owner, "open_assets", Population):
                terms = owner.settings
                for name, amounts in [("cash", terms.cash), *terms.holdings.items()]:
                    each = np.array(amounts) / (len(owner) if terms.shared else 1)
                    self.units[owner.accounts, owner.asset_index(name)] += each

    def made_by_rules(self, stage: Stage) -> list[str]:
        """Name the populations whose holdings are not all in the tables."""
        ledger = stage.system.ledger
        apart = np.abs(ledger.positions - self.units) @ ledger.prices > TOLERANCE * ledger.size
        keys = [key for key, each in stage.populations.items() if apart[each.accounts].any()]
        said = (
            f"part of what {listed(keys)} will open with is not in the tables: it follows from "
            "rules among the settings, as a clearing house's margin or a paper's portfolios do"
        )
        return [said] * bool(keys)

    def holdings(self, system: System) -> pl.DataFrame:
        prices, (kept, costs) = system.ledger.prices, np.zeros((2, *self.units.shape))
        for accounts, assets, units, cost in self._at_cost:
            np.add.at(kept, (accounts, assets), units)
            np.add.at(costs, (accounts, assets), cost)
        held = self.units != 0
        held[OUTSIDE] = held[:, CASH] = False
        accounts, assets = np.nonzero(held)
        shares = np.minimum(ratio(kept[held], self.units[held]), 1.0)
        frame = pl.DataFrame(
            {
                "institution": pl.Series(system.accounts.names).gather(accounts),
                "asset": pl.Series(system.market.names).gather(assets),
                "amount": self.units[held] * prices[assets],
            }
        )
        if not shares.any():
            return frame
        cost = ratio(costs[held], shares, np.nan)
        cost[np.isclose(cost, frame["amount"].to_numpy(), rtol=DUST, atol=0.0)] = np.nan
        return frame.with_columns(
            held_to_maturity=pl.Series(np.where(shares > 0, shares, np.nan), nan_to_null=True),
            cost=pl.Series(cost, nan_to_null=True),
        )

    def _note_contracts(self, system: System, rows: Ints) -> None:
        table, prices = system.contracts, system.ledger.prices
        written: dict[int, dict[str, Any]] = {}
        chosen = np.zeros(len(table), dtype=bool)
        chosen[rows] = True
        for kind, own in table.by_type(chosen):
            if kind is HeldToMaturity and np.all(table.borrower[own] == OUTSIDE):
                assets, units = table.terms(kind)["asset"][own], table.notional[own]
                cost = units * (prices[assets] + table.price[own])
                self._at_cost.append((table.lender[own], assets, units, cost))
            else:
                written.update(zip(own.tolist(), _rows_of(system, kind, own), strict=True))
        self.contracts += [written[row] for row in sorted(written)]


def _rows_of(system: System, kind: type[Contract], rows: Ints) -> list[dict[str, Any]]:
    """Each contract's cells, without those that say no more than a blank would."""
    table, names, prices = system.contracts, system.accounts.names, system.ledger.prices
    amounts = table.notional[rows] * (table.price[rows] if kind.counts_units else 1.0)
    columns = {name: column[rows] for name, column in table.terms(kind).items()}
    columns["haircut"] = np.where(table.fixed_haircut[rows], table.haircut[rows], np.nan)
    needed = np.maximum(table.call(kind, "margin", rows), 0.0)
    enough = ratio(needed, lending_values(table, rows, prices))
    stated = ~np.isclose(table.pledged[rows], enough, rtol=DUST, atol=0.0)
    stated &= table.collateral[rows] != UNSECURED
    usual = (kind.credit_line | (amounts == 0)) & kind.funded & (not kind.residual)
    started = (table.term[rows] > 0) & (table.matures[rows] != table.term[rows])
    placed = {
        "pledged": (stated, table.pledged[rows] * prices[table.collateral[rows]]),
        "drawable": (table.drawable[rows] != usual, table.drawable[rows]),
        "matures_in": (started, table.matures[rows]),
        "cleared_by": (
            table.clearing_house[rows] != NO_ONE,
            np.array(names, dtype=object)[table.clearing_house[rows]],
        ),
    }
    cells = {
        "type": [kind.type] * len(rows),
        **{side: [names[i] for i in columns[side].tolist()] for side in ("lender", "borrower")},
        "amount": amounts.tolist(),
        **written_terms(kind, columns, system.market.names, names),
        **{
            name: np.where(given, values.astype(object), np.array(None)).tolist()
            for name, (given, values) in placed.items()
            if given.any()
        },
    }
    return [dict(zip(cells, row, strict=True)) for row in zip(*cells.values(), strict=True)]
