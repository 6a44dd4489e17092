"""Opening the holdings and contracts that a scenario file or a system's tables declare."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from clearing.bookkeeping.accounts import OUTSIDE
from clearing.bookkeeping.ledger import TOLERANCE, LedgerError
from clearing.columns import ratio
from clearing.system import System
from institutions.openings.held_to_maturity import carry_at_cost
from institutions.openings.tables import (
    open_contracts,
    open_holdings,
    open_varied_contracts,
    pledge,
)
from institutions.presets.banks import Banks
from instruments.arrays import Floats, Ints
from instruments.contracts import NO_ONE, Contract
from instruments.errors import InputError
from instruments.loans import Deposit, Loan
from marketsim.inputs.diagnostics import Diagnostics, counted
from marketsim.inputs.system.positions import Positions
from marketsim.inputs.table import positions as indices
from marketsim.scenario.schema import CheckedPositions, ContractPlan
from marketsim.script.stage import Stage

_FOR_GOOD = Loan(term=10**9)


class Declared(NamedTuple):
    """Contracts of one type, as columns."""

    terms: Sequence[Contract]
    which: Ints
    lenders: Ints
    borrowers: Ints
    amounts: Floats
    drawable: Floats
    """1 or 0, or NaN for its type's custom."""
    houses: Ints
    matures_in: Ints
    """0 for a whole term."""
    place: Callable[[int], str]


def open_written_contract(stage: Stage, contract: ContractPlan) -> None:
    placement = contract.placement
    sides = stage.accounts_of(placement.lender), stage.accounts_of(placement.borrower)
    lenders, borrowers = np.repeat(sides[0], len(sides[1])), np.tile(sides[1], len(sides[0]))
    apart = lenders != borrowers
    count = int(np.count_nonzero(apart))
    house = NO_ONE if placement.cleared_by is None else stage.accounts_of(placement.cleared_by)[0]
    declared = Declared(
        [contract.terms],
        np.zeros(count, dtype=np.int64),
        lenders[apart],
        borrowers[apart],
        np.full(count, placement.amount),
        np.full(count, np.nan if placement.drawable is None else float(placement.drawable)),
        np.full(count, house),
        np.full(count, placement.matures_in or 0),
        lambda _: contract.place,
    )
    rows = _open(stage.system, declared, in_money=False)
    units = np.full(count, np.nan if placement.pledged is None else placement.pledged)
    _pledge(stage.system, rows, units, contract.place, contract.terms.collateral)


def open_listed_contracts(system: System, checked: CheckedPositions) -> None:
    sheet, names = checked.positions.contracts, pl.Series(system.accounts.names)
    opened, pledged = [np.zeros(0, dtype=np.int64)], [np.zeros(0)]
    for frame in sheet.frame.partition_by("type", maintain_order=True):
        used, which = np.unique(frame["terms"].to_numpy(), return_inverse=True)
        declared = Declared(
            [checked.terms[each] for each in used.tolist()],
            which,
            indices(frame["lender"], names),
            indices(frame["borrower"], names),
            frame["amount"].to_numpy(),
            frame["drawable"].cast(pl.Float64).to_numpy(),
            indices(frame["cleared_by"], names),
            frame["matures_in"].fill_null(0).to_numpy(),
            replace(sheet, frame=frame).place,
        )
        opened.append(_open(system, declared, in_money=True))
        pledged.append(frame["pledged"].to_numpy())
    rows = np.concatenate(opened)
    units = np.concatenate(pledged) / system.ledger.prices[system.contracts.collateral[rows]]
    _pledge(system, rows, units, sheet.name, "collateral")


def open_listed_holdings(system: System, positions: Positions) -> Ints:
    """Returns the contracts that carry those which are held to maturity."""
    ledger, share = system.ledger, pl.col("held_to_maturity")
    held = positions.holdings.frame.group_by("institution", "asset", maintain_order=True).agg(
        pl.col("amount").sum(),
        kept=(pl.col("amount") * share).sum(),
        cost=(pl.col("cost").fill_null(pl.col("amount")) * share).sum(),
    )
    accounts = indices(held["institution"], pl.Series(system.accounts.names))
    assets = indices(held["asset"], pl.Series(system.market.names))
    money, kept, cost = (held[name].to_numpy() for name in ("amount", "kept", "cost"))
    ledger.may_go_negative[accounts[money < 0], assets[money < 0]] = True
    open_holdings(system, (accounts, assets, money / ledger.prices[assets]))
    some = kept > 0
    units = kept[some] / ledger.prices[assets[some]]
    return carry_at_cost(system, accounts[some], assets[some], units, cost[some] / units)


def open_stated_equity(system: System, positions: Positions, unit: str) -> list[str]:
    """Leave each institution with the equity that it states, and say what that assumes."""
    stated = np.array(list(positions.equity.values()), dtype=np.float64)
    names = pl.Series(list(positions.equity), dtype=pl.String)
    accounts = indices(names, pl.Series(system.accounts.names))
    gaps = system.ledger.capital()[accounts] - stated
    gaps *= np.abs(gaps) > TOLERANCE * system.ledger.balance_sheet().assets[accounts]
    banks = np.array([system.accounts.kinds[each] == Banks.type for each in accounts], dtype=bool)
    said = []
    for terms, rows, lent, what in (
        (Deposit(), banks & (gaps > 0), False, "owes the rest of the world, as deposits"),
        (_FOR_GOOD, ~banks & (gaps > 0), False, "owes the rest of the world, long term"),
        (_FOR_GOOD, gaps < 0, True, "is owed by the rest of the world, long term"),
    ):
        if rows.any():
            lenders, borrowers = (
                np.where(lent, accounts, OUTSIDE),
                np.where(lent, OUTSIDE, accounts),
            )
            open_contracts(
                system, terms, lenders[rows], borrowers[rows], np.abs(gaps[rows]), drawable=False
            )
            amount = f"{np.abs(gaps[rows]).sum():,.6g} {unit}".rstrip()
            said.append(
                f"What a firm's listed items leave of its stated equity, it {what}: "
                f"{amount} for {counted(int(rows.sum()), 'institution')}."
            )
    return said


def _open(system: System, declared: Declared, in_money: bool) -> Ints:
    table, found, struck = system.contracts, Diagnostics(), []
    _, which, lenders, borrowers, amounts, drawable, houses, matures_in, place = declared
    faults = {}
    for index, terms in enumerate(declared.terms):
        try:
            struck.append(table.strike(terms))
        except ValueError as error:
            faults[index] = error
    lines = (
        f"{place(int(np.argmax(which == i)) if len(which) else 0)}: {faults[i]}" for i in faults
    )
    found.faults(lines, len(faults))
    if faults:
        raise found.error() from next(iter(faults.values()))
    kind = type(struck[0])
    usual = kind.credit_line | (amounts == 0)
    lines_of_credit = np.where(np.isnan(drawable), usual, drawable == 1)
    try:
        rows = open_varied_contracts(
            system,
            struck,
            which,
            lenders,
            borrowers,
            amounts,
            drawable=lines_of_credit & kind.funded & (not kind.residual),
            clearing_house=houses,
        )
    except ValueError as error:
        raise InputError(f"{place(0)}: {error}") from error
    table.amend(rows[matures_in > 0], matures=matures_in[matures_in > 0])
    if in_money and kind.counts_units:
        units = ratio(amounts, table.price[rows])
        system.ledger.commit(system.ledger.batch("opening").resize(rows, units - amounts))
    return rows


def _pledge(system: System, rows: Ints, units: Floats, place: str, asset: str | None) -> None:
    try:
        pledge(system, rows, units)
    except LedgerError as error:
        raise InputError(
            f"{place}: {str(error).removeprefix('step 0: opening: ')}: lower the amount, or give "
            f"the borrower more {asset} in its holdings"
        ) from None
