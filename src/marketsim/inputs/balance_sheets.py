"""The table of banks, and how it splits into external and interbank positions."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from instruments.arrays import Bools, Floats
from instruments.errors import InputError
from marketsim.inputs.amounts import Block
from marketsim.inputs.diagnostics import Diagnostics, counted, figure, listed
from marketsim.inputs.sources import Layout, Reading, Source
from marketsim.inputs.subsets import choose_rows
from marketsim.inputs.table import Table, open_table
from marketsim.inputs.totals import keep_entries, warn_of_hidden_total

_EXTERNAL = ("external_assets", "external_liabilities")
_TOTALS = ("total_assets", "equity")
_OPTIONAL = ("interbank_assets", "interbank_liabilities", "cash", "short_term_debt")
BANKS = Layout("banks", ("bank", *_EXTERNAL, *_TOTALS, *_OPTIONAL))

# Totals are often rounded more coarsely than the exposures that they sum.
_ROUNDING = 1e-4


@dataclass(frozen=True)
class Banks:
    """The table of banks as read: their names, and each column's numbers."""

    table: Table
    names: pl.Series
    values: dict[str, Floats]
    """By column. A faulty cell is NaN, which no later comparison reports again."""


class Side(NamedTuple):
    """The assets or the liabilities of every bank."""

    external: Floats
    unplaced: Floats
    total: Floats


def read_banks(source: Source, reading: Reading) -> Banks:
    table = open_table(source, BANKS, reading)
    given = [sum(map(table.has, form)) for form in (_EXTERNAL, _TOTALS)]
    form, other = (_EXTERNAL, _TOTALS) if given[0] >= given[1] else (_TOTALS, _EXTERNAL)
    bank, *_ = table.require("bank", *form, otherwise=f" (or bank, {', '.join(other)})")
    wanted = [name for name in (*form, *_OPTIONAL) if table.has(name)]
    columns = [table.columns[name] for name in wanted]
    choose_rows(table, [bank], table.spare())
    table.ignore(table.spare() + [table.columns[name] for name in other if table.has(name)])
    keep_entries(table, [bank], columns)
    names = table.names(bank)
    if names.null_count() == len(table):
        raise InputError(f"{table.name}: it names no banks; add a row for each under the header")
    table.refuse_repeats(names, bank, "bank")
    values = Block(table, columns).checked(signed=columns[1:2] if form == _TOTALS else ())
    warn_of_hidden_total(table, names, values)
    return Banks(table, names, dict(zip(wanted, np.ascontiguousarray(values.T), strict=True)))


def exceeds(part: Floats, whole: Floats) -> Bools:
    """Whether a part is larger than its whole by more than the error of adding floats."""
    return part > whole + 1e-9 * np.abs(whole)


def side(banks: Banks, which: str, placed: Floats | None) -> Side:
    """Split the banks' assets or liabilities (`which`) into external and interbank parts."""
    table, values = banks.table, banks.values
    zeros = np.zeros(len(table))
    declared = values.get(f"interbank_{which}")
    unplaced, abroad = zeros, zeros
    if placed is None:
        unplaced = zeros if declared is None else declared
    elif declared is not None:
        abroad = _beyond_exposures(banks, which, declared, placed)
    interbank = unplaced if placed is None else placed
    if "external_assets" in values:
        external = values[f"external_{which}"] + abroad
        return Side(external, unplaced, external + interbank)

    total, column = values["total_assets"], table.columns["total_assets"]
    what, mend = "total assets", "the total must include interbank claims"
    if which == "liabilities":
        assets, equity, column = total, values["equity"], table.columns["equity"]
        table.fault(
            equity > assets,
            column,
            lambda i: (
                f"equity of {figure(equity[i])} is above total assets of {figure(assets[i])}; "
                "check that both are in the same unit"
            ),
        )
        total = np.where(equity > assets, np.nan, assets - equity)
        what, mend = "liabilities (total assets less equity)", "check the units and who owes whom"
    owed = interbank + abroad
    short = exceeds(owed, total)
    table.fault(
        short,
        column,
        lambda i: (
            f"{banks.names[i]!r} has {what} of {figure(total[i])}, below its interbank "
            f"{which} of {figure(owed[i])}; {mend}"
        ),
    )
    return Side(np.where(short, np.nan, np.maximum(total - interbank, 0)), unplaced, total)


def _beyond_exposures(banks: Banks, which: str, declared: Floats, placed: Floats) -> Floats:
    table, gap = banks.table, declared - placed
    rounding = _ROUNDING * placed
    # A total in whole units may have been rounded by half of one.
    rounding += np.where((declared == np.round(declared)) & (declared >= 50), 0.5, 0)
    table.fault(
        gap < -rounding,
        table.columns[f"interbank_{which}"],
        lambda i: (
            f"{banks.names[i]!r} has {figure(declared[i])} here, but its exposures add up to "
            f"{figure(placed[i])}; raise the total, or correct the exposures"
        ),
    )
    abroad = np.where(gap > 1e-9 * placed, gap, 0.0)
    if abroad.any():
        table.diagnostics.assume(
            f"The interbank {which} of {counted(int(np.count_nonzero(abroad)), 'bank')} exceed "
            f"the exposures given, by {figure(abroad.sum())} in all. That part is with the rest "
            "of the world, and counts as external."
        )
    return abroad


def _capped(
    wanted: Floats, room: Floats, names: pl.Series, what: str, limit: str, diagnostics: Diagnostics
) -> Floats:
    """Amounts assumed by a share, cut to what each balance sheet has room for."""
    room = np.maximum(room, 0)
    if over := names.filter(pl.Series(exceeds(wanted, room))).to_list():
        diagnostics.warn(
            f"{what} was capped at {limit} for {counted(len(over), 'bank')}: {listed(over)}."
        )
    return np.minimum(wanted, room)


def cash_by_share(
    share: float, assets: Side, held: Floats, names: pl.Series, diagnostics: Diagnostics
) -> Floats:
    diagnostics.assume(f"Cash is {100 * share:g}% of each bank's total assets.")
    limit = "external assets less holdings" if held.any() else "external assets"
    return _capped(share * assets.total, assets.external - held, names, "Cash", limit, diagnostics)


def debt_by_share(
    share: float, liabilities: Side, names: pl.Series, diagnostics: Diagnostics
) -> Floats:
    diagnostics.assume(f"Short-term debt is {100 * share:g}% of each bank's total liabilities.")
    wanted, room = share * liabilities.total, liabilities.external
    return _capped(wanted, room, names, "Short-term debt", "external liabilities", diagnostics)
