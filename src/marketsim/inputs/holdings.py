"""Marketable assets: who holds them, and how deep their markets are."""

from typing import NamedTuple

import numpy as np
import polars as pl

from instruments.arrays import Floats, Ints
from instruments.errors import InputError
from instruments.sizes import MOST_NUMBERS, check_size
from marketsim.inputs.amounts import Block, numeric_columns
from marketsim.inputs.averages import are_averages, says_average
from marketsim.inputs.diagnostics import counted, listed
from marketsim.inputs.names import cleaned, folded
from marketsim.inputs.sources import Layout, Reading, Source
from marketsim.inputs.subsets import choose_rows
from marketsim.inputs.table import Table, open_table, positions, respelled
from marketsim.inputs.totals import keep_entries, says_total

HOLDINGS = Layout("holdings", ("bank", "asset", "amount"))
LIQUIDITY = Layout("liquidity", ("asset", "daily_turnover", "daily_volatility"))


class Holdings(NamedTuple):
    assets: list[str]
    amounts: Floats
    """Banks by assets."""
    table: Table
    holders: Ints
    """The bank in each row of the table, for pointing at a fault."""
    column: int


def read_holdings(source: Source, banks: pl.Series | None, reading: Reading) -> Holdings:
    table = open_table(source, HOLDINGS, reading)
    is_list = table.has("asset") or table.has("amount")
    holdings = _list(table, banks) if is_list else _wide(table, banks)
    if not len(table):
        reading.diagnostics.warn(f"{table.name} has no holdings.")
    return holdings


def _list(table: Table, banks: pl.Series | None) -> Holdings:
    bank, asset, amount = table.require(
        *HOLDINGS.columns, otherwise=", or bank and a column for each asset"
    )
    choose_rows(table, [bank, asset], table.spare(), adds=True)
    table.ignore(table.spare())
    keep_entries(table, [bank, asset], [amount], banks)
    holders = table.look_up(table.names(bank), bank, banks)
    names = table.names(asset)
    assets = names.drop_nulls().unique(maintain_order=True)
    alike = assets.filter(~folded(assets).is_first_distinct())
    table.fault(
        (names.is_in(alike.implode()) & names.is_first_distinct()).fill_null(False).to_numpy(),
        asset,
        lambda i: (
            f"{names[i]!r} is spelled a little differently in an earlier row; spell it one way"
        ),
    )
    held, values = positions(names, assets), Block(table, [amount]).checked()[:, 0]
    sound = (holders >= 0) & (held >= 0) & (values > 0)
    amounts = _no_holdings(table, banks, assets)
    np.add.at(amounts, (holders[sound], held[sound]), values[sound])
    if repeats := int(sound.sum()) - int(np.count_nonzero(amounts)):
        table.diagnostics.assume(
            f"{table.name}: {counted(repeats, 'row')} repeated a bank and an asset; "
            "they were added up."
        )
    return Holdings(assets.to_list(), amounts, table, holders, amount)


def _wide(table: Table, banks: pl.Series | None) -> Holdings:
    (bank,) = table.require("bank", otherwise=", with asset and amount or a column for each asset")
    labels, spare = cleaned(pl.Series(table.header)), table.spare()
    unused = says_total(labels).copy()
    unused[choose_rows(table, [bank], spare)] = True
    columns = numeric_columns(table, [i for i in spare if not unused[i]])
    if says_average(labels.gather(columns)).any():
        across, every = Block(table, columns).values.T, np.ones(len(columns), dtype=bool)
        unused[columns] = are_averages(labels.gather(columns), across, every)
        columns = [i for i in columns if not unused[i]]
    if not columns:
        table.require(*HOLDINGS.columns, otherwise=", or bank and a column for each asset")
    wordy = [i for i in spare if i not in columns and not unused[i]]
    if wordy and len(columns) == 1 and table.text(bank).drop_nulls().is_duplicated().any():
        table.require(*HOLDINGS.columns)
    if wordy:
        table.diagnostics.warn(
            f"{table.name}: not read as assets, for want of a heading or of numbers: "
            f"column {listed([table.label(i) for i in wordy])}."
        )
    table.ignore([i for i in spare if unused[i]])
    assets = labels.gather(columns)
    if len(again := assets.filter(~folded(assets).is_first_distinct())):
        raise InputError(f"{table.header_place}: the asset {again[0]!r} has two columns; keep one")
    table.diagnostics.assume(
        f"{table.name} has a column for each asset: {listed(assets.to_list(), 12)}."
    )
    keep_entries(table, [bank], columns, banks)
    names = table.names(bank)
    table.refuse_repeats(names, bank, "bank")
    holders = table.look_up(names, bank, banks)
    values = np.nan_to_num(Block(table, columns).checked_with_gaps())
    amounts = _no_holdings(table, banks, assets)
    amounts[holders[holders >= 0]] = values[holders >= 0]
    return Holdings(assets.to_list(), amounts, table, holders, bank)


def _no_holdings(table: Table, banks: pl.Series | None, assets: pl.Series) -> Floats:
    count = 0 if banks is None else len(banks)
    what = f"{table.name}: the holdings of {count:,} banks in {len(assets):,} assets"
    check_size(count * len(assets), MOST_NUMBERS, what, "group the assets into classes")
    return np.zeros((count, len(assets)))


def read_liquidity(
    source: Source, assets: list[str] | None, reading: Reading
) -> tuple[dict[str, float], dict[str, float]]:
    """The daily turnover and the daily volatility of those `assets` for which each is given."""
    table = open_table(source, LIQUIDITY, reading)
    asset, *columns = table.require(*LIQUIDITY.columns)
    choose_rows(table, [asset], table.spare())
    table.ignore(table.spare())
    keep_entries(table, [asset], columns[:1], pl.Series(assets or [], dtype=pl.String))
    names = table.names(asset)
    table.refuse_repeats(folded(names), asset, "asset")
    block = Block(table, columns)
    values = block.checked(shares=columns[1:])
    block.fault(
        (values == 0) & [True, False],
        lambda _: "a market with no turnover has no depth; write an amount above 0",
    )
    block.fault(
        (values == 0) & [False, True],
        lambda _: "depth needs a volatility; write a share above 0, such as 0.015",
    )
    block.fault(
        (values >= 1) & [False, True],
        lambda text: f"{text} is 100% a day or more; write a share such as 0.015, or 1.5%",
    )
    held, is_held = assets or [], set(assets or [])
    rows = {name: i for i, name in enumerate(respelled(names, pl.Series(held, dtype=pl.String)))}
    if unheld := [name for name in rows if name not in is_held]:
        reading.diagnostics.warn(f"{table.name} lists assets that no bank holds: {listed(unheld)}.")
    if unlisted := [name for name in held if name not in rows]:
        reading.diagnostics.warn(f"{table.name} has no row for the assets {listed(unlisted)}.")
    turnover, volatility = (
        {name: float(column[rows[name]]) for name in held if name in rows} for column in values.T
    )
    return turnover, volatility
