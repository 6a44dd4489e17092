"""The tables of a stress test, read and checked against each other."""

from dataclasses import replace
from itertools import compress
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from instruments.arrays import Floats, Ints
from instruments.errors import InputError
from marketsim.inputs.amounts import Block
from marketsim.inputs.balance_sheets import (
    BANKS,
    Banks,
    Side,
    cash_by_share,
    debt_by_share,
    exceeds,
    read_banks,
    side,
)
from marketsim.inputs.banking_system import BankingSystem, sums_by
from marketsim.inputs.diagnostics import Diagnostics, figure, listed
from marketsim.inputs.exposures import EXPOSURES, Exposures, read_exposures
from marketsim.inputs.holdings import HOLDINGS, LIQUIDITY, Holdings, read_holdings, read_liquidity
from marketsim.inputs.options import DEFAULT_OPTIONS, ReadOptions
from marketsim.inputs.sources import Layout, Reading, Source
from marketsim.inputs.subsets import choose_rows
from marketsim.inputs.table import Table, open_table
from marketsim.inputs.totals import keep_entries

SHOCK = Layout("shock", ("bank", "external_asset_loss"))


class _Shock(NamedTuple):
    table: Table
    banks: Ints
    losses: Floats


def read_banking_system(
    banks: Source,
    exposures: Source | None = None,
    holdings: Source | None = None,
    shock: Source | None = None,
    *,
    liquidity: Source | None = None,
    cash_share: float | None = None,
    short_term_share: float | None = None,
    reading: ReadOptions = DEFAULT_OPTIONS,
) -> BankingSystem:
    """Read a user's tables, each a path, a polars frame or a pandas frame.

    A workbook given as `banks` also supplies its sheets named after the other tables.
    `cash_share` is a share of total assets, and `short_term_share` of total liabilities.
    One InputError lists the faults of all the tables.
    """
    session = Reading(reading, (BANKS, EXPOSURES, HOLDINGS, SHOCK, LIQUIDITY))
    diagnostics = session.diagnostics

    def source(given: Source | None, layout: Layout) -> Source | None:
        return session.sheet_beside(banks, layout) if given is None else given

    sheets = names = network = held = hit = None
    turnover: dict[str, float] = {}
    volatility: dict[str, float] = {}
    with diagnostics.carrying_on():
        sheets = read_banks(banks, session)
        names = sheets.names
    with diagnostics.carrying_on():
        if (exposures := source(exposures, EXPOSURES)) is not None:
            network = read_exposures(exposures, names, session)
    with diagnostics.carrying_on():
        if (holdings := source(holdings, HOLDINGS)) is not None:
            held = read_holdings(holdings, names, session)
    with diagnostics.carrying_on():
        if (shock := source(shock, SHOCK)) is not None:
            hit = _read_shock(shock, names, session)
    with diagnostics.carrying_on():
        if (liquidity := source(liquidity, LIQUIDITY)) is not None:
            turnover, volatility = read_liquidity(liquidity, held.assets if held else None, session)
    cash_share = _share(cash_share, "--cash-share", "cash", sheets, diagnostics)
    short_term_share = _share(
        short_term_share, "--short-term-share", "short_term_debt", sheets, diagnostics
    )
    if sheets is None:
        raise diagnostics.error()

    count = len(sheets.names)
    assets, liabilities = _sides(sheets, network)
    amounts = held.amounts if held else np.zeros((count, 0))
    cash = _part(sheets, "cash", assets, "assets")
    debt = _part(sheets, "short_term_debt", liabilities, "liabilities")
    if held:
        _check_holdings(held, sheets.names, assets.external, cash)
    if cash_share is not None:
        cash = cash_by_share(cash_share, assets, amounts.sum(axis=1), sheets.names, diagnostics)
    if short_term_share is not None:
        debt = debt_by_share(short_term_share, liabilities, sheets.names, diagnostics)
    losses = _losses(hit, assets.external) if hit else np.zeros(count)
    session.finish()
    network = network or Exposures(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
    system = BankingSystem(
        banks=sheets.names.to_list(),
        external_assets=assets.external,
        external_liabilities=liabilities.external,
        lenders=network.lenders,
        borrowers=network.borrowers,
        amounts=network.amounts,
        unplaced_assets=assets.unplaced,
        unplaced_liabilities=liabilities.unplaced,
        cash=cash,
        short_term_debt=debt,
        assets=held.assets if held else [],
        holdings=amounts,
        losses=losses,
        turnover=turnover,
        volatility=volatility,
        assumptions=tuple(diagnostics.assumptions),
        warnings=tuple(diagnostics.warnings),
        _files=session.files,
    )
    return _without_empty_banks(system, sheets.table.name)


def _without_empty_banks(system: BankingSystem, name: str) -> BankingSystem:
    """Drop banks with no assets and no debts, which would count as failures for lack of equity."""
    kept = (system.total_assets > 0) | (system.total_liabilities > 0)
    if kept.all():
        return system
    if not kept.any():
        raise InputError(f"{name}: no bank has any assets or liabilities; fill in the amounts")
    empty = [repr(bank) for bank in compress(system.banks, ~kept)]
    note = f"{name}: left out, for having no assets and no liabilities: {listed(empty)}."
    indices = np.cumsum(kept) - 1
    by_bank: dict[str, Any] = {
        field: value[kept]
        for field, value in vars(system).items()
        if isinstance(value, np.ndarray) and field not in ("lenders", "borrowers", "amounts")
    }
    return replace(
        system,
        banks=list(compress(system.banks, kept)),
        lenders=indices[system.lenders],
        borrowers=indices[system.borrowers],
        warnings=(*system.warnings, note),
        **by_bank,
    )


def _read_shock(source: Source, banks: pl.Series | None, reading: Reading) -> _Shock:
    table = open_table(source, SHOCK, reading)
    bank, loss = table.require(*SHOCK.columns)
    choose_rows(table, [bank], table.spare())
    table.ignore(table.spare())
    keep_entries(table, [bank], [loss], banks)
    if not len(table):
        reading.diagnostics.warn(f"{table.name} has no rows, so it gives no bank a loss.")
    names = table.names(bank)
    table.refuse_repeats(names, bank, "bank")
    hit, block = table.look_up(names, bank, banks), Block(table, [loss])
    losses = block.checked(signed=[loss])
    block.fault(losses < 0, lambda text: f"{text} is negative; write a loss as a positive amount")
    return _Shock(table, hit, losses[:, 0])


def _share(
    share: object, flag: str, column: str, banks: Banks | None, diagnostics: Diagnostics
) -> float | None:
    if share is None:
        return None
    if not isinstance(share, Real) or share < 0 or not share <= 1:
        diagnostics.fault(f"{flag} {share}: give a share from 0 to 1, such as 0.05 for 5%")
        return None
    if banks and column in banks.values:
        diagnostics.fault(
            f"{banks.table.header_place}: {column} is given both as a column and by {flag}; "
            "leave out one of them"
        )
    return float(share)


def _sides(banks: Banks, network: Exposures | None) -> tuple[Side, Side]:
    if network is not None:
        count = len(banks.names)
        claims = sums_by(network.lenders, network.amounts, count)
        debts = sums_by(network.borrowers, network.amounts, count)
        return side(banks, "assets", claims), side(banks, "liabilities", debts)
    absent = [each for each in ("assets", "liabilities") if f"interbank_{each}" not in banks.values]
    if len(absent) == 1:
        banks.table.diagnostics.warn(
            f"{banks.table.name} has no column interbank_{absent[0]}, so they are taken to be 0."
        )
    return side(banks, "assets", None), side(banks, "liabilities", None)


def _part(banks: Banks, column: str, whole: Side, which: str) -> Floats | None:
    """The values of an optional column, checked not to exceed the external side it is part of."""
    if column not in banks.values:
        return None
    part = banks.values[column]
    over = exceeds(part, whole.external)
    banks.table.fault(
        over,
        banks.table.columns[column],
        lambda i: (
            f"{figure(part[i])} is above the external {which} of {banks.names[i]!r}, "
            f"{figure(whole.external[i])}, of which it is a part; correct one of them"
        ),
    )
    return np.where(over, np.nan, part)


def _check_holdings(
    held: Holdings, names: pl.Series, external: Floats, cash: Floats | None
) -> None:
    total = held.amounts.sum(axis=1)
    beside = np.zeros(len(names)) if cash is None else np.nan_to_num(cash)
    over = exceeds(total + beside, external)

    def say(row: int) -> str:
        i = int(held.holders[row])
        with_cash = f", with cash of {figure(beside[i])}," if beside[i] else ""
        return (
            f"the holdings of {names[i]!r} add up to {figure(total[i])}, which{with_cash} is "
            f"above its external assets of {figure(external[i])}; they are a part of those "
            "assets, so check the amounts and their units"
        )

    first = pl.Series(held.holders).is_first_distinct().to_numpy()
    held.table.fault(first & (held.holders >= 0) & over[held.holders], held.column, say)


def _losses(shock: _Shock, external: Floats) -> Floats:
    table, banks, losses = shock
    known = banks >= 0
    table.fault(
        known & exceeds(losses, external[banks]),
        table.columns["external_asset_loss"],
        lambda i: (
            f"a loss of {figure(losses[i])} is above the bank's external assets of "
            f"{figure(external[banks[i]])}; check that both are in the same unit"
        ),
    )
    return sums_by(banks[known], losses[known], len(external))
