"""Contracts as positions in the assets that move them, so that VaR can see any type."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from clearing.bookkeeping.batch import CASH
from clearing.bookkeeping.contract_table import ContractTable
from clearing.jit import OUR_PACKAGES
from instruments.arrays import Bools, Floats, Ints, read_only
from instruments.contracts import Contract
from instruments.term_columns import asset_terms
from instruments.view import MarketView

_BUMP = 1e-4


class Sensitivities(NamedTuple):
    """Contracts as the holdings that move as they do, in money, as the lender sees them."""

    moving: Ints
    """The contracts whose value moves with prices."""
    rows: Ints
    assets: Ints
    amounts: Floats
    """With `rows` and `assets`, an entry for each contract and each asset that may move it."""


def sensitivities(table: ContractTable, where: Bools | None = None) -> Sensitivities:
    """They are found by revaluing."""
    market, none = table.market(), np.zeros(0, dtype=np.int64)
    width = len(market.prices)
    moving, entries = [none], [(none, none, np.zeros(0))]
    # Unequal moves, so that no spread between two assets goes unseen.
    everything = _moved(market, _BUMP * np.sqrt(np.arange(width) * np.pi))
    for kind, rows in table.by_type(where):
        value = table.call(kind, "value", rows, market=market)
        moving.append(rows := rows[table.call(kind, "value", rows, market=everything) != value])
        named = _named(table, kind, rows)
        for asset in range(1, width) if len(rows) else ():
            if len(own := rows if named is None else rows[(named == asset).any(axis=0)]):
                move = _BUMP * (np.arange(width) == asset)
                up, down = (
                    table.call(kind, "value", own, market=_moved(market, each))
                    for each in (move, -move)
                )
                entries.append((own, np.full(len(own), asset), (up - down) / (2 * _BUMP)))
    return Sensitivities(np.concatenate(moving), *map(np.concatenate, zip(*entries, strict=True)))


def deltas(table: ContractTable, where: Bools | None = None) -> tuple[Ints, Floats]:
    """The moving contracts, and their sensitivities with a row for each and a column an asset."""
    moving, rows, assets, amounts = sensitivities(table, where)
    held, order = np.zeros((len(moving), len(table.market().prices))), np.argsort(moving)
    held[order[np.searchsorted(moving, rows, sorter=order)], assets] = amounts
    return moving, held


def by_account(table: ContractTable, count: int, where: Bools | None = None) -> Floats:
    """Each account's contracts, net, as holdings in money by asset."""
    _, rows, assets, amounts = sensitivities(table, where)
    net = np.zeros((count, len(table.market().prices)))
    np.add.at(net, (table.lender[rows], assets), amounts)
    np.subtract.at(net, (table.borrower[rows], assets), amounts)
    return net


def stressed(table: ContractTable, where: Bools, moves: Floats) -> Iterator[tuple[Ints, Floats]]:
    """For each row of returns, the contracts that it may move, and what each gains its lender."""
    values, market = table.ask("value", where), table.market()
    kinds = [(kind, rows, _named(table, kind, rows)) for kind, rows in table.by_type(where)]
    for returns in moves:
        gains, moved = {}, _moved(market, returns)
        for kind, rows, named in kinds:
            if len(own := rows if named is None else rows[(returns != 0)[named].any(axis=0)]):
                gains[kind] = own, table.call(kind, "value", own, market=moved) - values[own]
        rows = np.concatenate([np.zeros(0, np.int64), *(own for own, _ in gains.values())])
        amounts, order = np.concatenate([[], *(e for _, e in gains.values())]), np.argsort(rows)
        yield rows[order], amounts[order]


def _named(table: ContractTable, kind: type[Contract], rows: Ints) -> Ints | None:
    """The assets that these contracts' terms name. None for a plug-in, which may read any price."""
    if kind.__module__.partition(".")[0] not in OUR_PACKAGES:
        return None
    return np.array([table.terms(kind)[term][rows].clip(CASH) for term in asset_terms(kind)])


def _moved(market: MarketView, returns: Floats) -> MarketView:
    prices, fundamentals = market.prices * (1 + returns), market.fundamentals * (1 + returns)
    return replace(market, prices=read_only(prices), fundamentals=read_only(fundamentals))
