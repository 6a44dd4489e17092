"""Rows that are not entries: totals and averages, which would count twice, and a row of units."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from instruments.arrays import Bools, Floats, Ints
from marketsim.inputs.amounts import Block
from marketsim.inputs.averages import are_averages, says_average
from marketsim.inputs.diagnostics import listed
from marketsim.inputs.grid import ROW
from marketsim.inputs.names import cleaned
from marketsim.inputs.table import Table

_WORD = (
    r"(?:(?:grand|sub|overall|row|column)[ _-]?)?totals?|sum|summe|gesamt(?:summe|ergebnis)?"
    r"|insgesamt|totale|totaal|totalt|totaux|total général|somme|suma|razem|итого|всего|合计|合計"
)
_OF_WHAT = r"all|all banks|\d* ?banks|system|sector|sample|exposures?|holdings|assets|loss(?:es)?"
_TOTAL = rf"(?i)^(?:(?:{_WORD})(?:[ ,_-]+(?:of )?(?:{_OF_WHAT}))?|all banks|Σ) ?(?:\(.*\))? ?:?$"
# \b would be ten times slower on names with accents.
_PERHAPS = rf"(?i)^(?:{_WORD})(?:$|[ ,:(-])|[ -](?:{_WORD}):?$"
_A_BANK = r"(?i)\bban(?:k|que|co|ca)\b"


def says_total(labels: pl.Series, banks: pl.Series | None = None) -> Bools:
    return _matching(labels, _TOTAL, banks)


def drop_units_row(table: Table, labels: Sequence[int], amounts: Sequence[int]) -> None:
    """Drop a first row that names no entry and has words, such as 'EUR m', for numbers."""
    if not len(table):
        return
    names = [(table.text(i)[0] or "unit").lower().strip("()[]") for i in labels]
    units = [table.text(i)[0] or "" for i in amounts]
    if set(names) <= {"unit", "units", "-"} and not any(
        character.isdigit() for unit in units for character in unit.replace("000", "")
    ):
        given = list(dict.fromkeys(unit for unit in units if unit.strip("-")))
        say = table.diagnostics.warn if len(given) > 1 else table.diagnostics.assume
        unconverted = f" ({listed(given)}); nothing was converted" if given else ""
        say(f"{table.name}, row {table.row(0)} was skipped as a row of units{unconverted}.")
        table.keep(np.arange(len(table)) > 0)


def keep_entries(
    table: Table, labels: Sequence[int], amounts: Sequence[int], banks: pl.Series | None = None
) -> None:
    """Drop the rows of units, averages and totals. The name of one of `banks` is never a total.

    A row called plainly 'Total' goes if it sums other rows, or else with a warning if it is the
    first or last. One such as 'Total Spain', or an unlabelled last row, goes only if it sums.
    """
    drop_units_row(table, labels, amounts)
    if not len(table):
        return
    _drop_averages(table, labels, amounts, banks)
    names = [cleaned(table.text(i)) for i in labels]
    worded = [says_total(each, banks) for each in names]
    plain = np.any(worded, axis=0)
    perhaps = np.any([_matching(each, _PERHAPS, banks) for each in names], axis=0)
    if banks is None:
        perhaps &= ~_matching(names[0], _A_BANK, None)
    perhaps[-1] |= all(each[-1] is None for each in names)
    perhaps &= ~plain
    if not plain.any() and not perhaps.any():
        return
    values = Block(table, amounts).values
    # A subtotal of one row is believable only where its other labels are blank.
    fewest = np.where(np.any([each.is_null().to_numpy() for each in names], axis=0), 1, 2)
    totals = plain | (perhaps & _sums_rows(values, plain | perhaps, fewest, 1e-4))
    sums = _sums_rows(values, totals, 1, 5e-3) | (totals & ~plain)
    named = np.zeros(len(table), dtype=bool)
    for each, is_word in zip(names, worded, strict=True):
        named |= each.is_not_null().to_numpy() & ~is_word
        if len(names) > 1:
            sums |= _sums_group(values, totals, each)
    at_edge = np.isin(np.arange(len(table)), [0, len(table) - 1]) & ~named
    for i in np.flatnonzero(totals & ~sums & at_edge).tolist():
        table.diagnostics.warn(
            f"{table.name}, row {table.row(i)} was dropped as a totals row, but is not the sum "
            "of the other rows. Check that none is missing; if it is an entry, rename it."
        )
    wrong = totals & ~sums & ~at_edge & ~np.isnan(values[~totals]).any()
    for column, is_word in zip(labels, worded, strict=True):
        table.fault(
            wrong & is_word,
            column,
            lambda _: "this looks like a total, but sums no other rows; delete or rename it",
        )
    if rows := table.cells[ROW].filter(pl.Series(totals & sums)).to_list():
        table.diagnostics.assume(f"{table.name}: dropped as totals: row {listed(rows)}.")
    table.keep(~totals)


def _drop_averages(
    table: Table, labels: Sequence[int], amounts: Sequence[int], banks: pl.Series | None
) -> None:
    """A row called 'Average', 'Median' or the like goes only if its figures bear that out."""
    names = [cleaned(table.text(i)) for i in labels]
    if banks is not None:
        unknown = [each.set(each.is_in(banks.implode()).fill_null(False), None) for each in names]
    else:
        unknown = names
    worded = np.array([says_average(each) for each in unknown])
    if not worded.any():
        return
    totals = np.any([says_total(each, banks) for each in names], axis=0)
    values, found = Block(table, amounts).values, np.zeros(len(table), dtype=bool)
    for position in np.flatnonzero(worded.any(axis=1)).tolist():
        found |= are_averages(unknown[position], values, ~totals)
        # In a list, each bank may have one of its own.
        for other in names[:position] + names[position + 1 :]:
            for name in other.filter(worded[position] & ~found).drop_nulls().unique():
                rows = np.flatnonzero((other == name).fill_null(False))
                found[rows] |= are_averages(unknown[position][rows], values[rows], ~totals[rows])
    if rows_found := table.cells[ROW].filter(pl.Series(found)).to_list():
        table.diagnostics.assume(
            f"{table.name}: dropped as averages or the like: row {listed(rows_found)}."
        )
    # Where the banks are known, a name that is none of them is a fault anyway.
    if banks is None and len(kept := names[0].filter(worded[0] & ~found)):
        table.diagnostics.warn(
            f"{table.name}: {listed([repr(each) for each in kept])} was kept as a bank, as its "
            "figures are not that statistic of the other rows. If it is no bank, delete its row."
        )
    table.keep(~found)


def warn_of_hidden_total(table: Table, names: pl.Series, values: Floats) -> None:
    """Warn if the last row equals the sum or mean of the others, though it may be a real bank."""
    if len(table) > 3 and _equal(values[-1:], values[:-1].sum(axis=0), 1e-6)[0]:
        table.diagnostics.warn(
            f"{table.name}, row {table.row(-1)}: {names[-1]!r} equals the sum of the other rows "
            "and was kept as a bank. If it is their total, delete it or call it Total."
        )
    elif len(table) > 3 and _is_mean(values[-1:], values[:-1]):
        table.diagnostics.warn(
            f"{table.name}, row {table.row(-1)}: {names[-1]!r} equals the mean of the other rows "
            "and was kept as a bank. If it is their average, delete it or call it Average."
        )


def _is_mean(row: Floats, others: Floats) -> bool:
    return bool(_equal(row, others.mean(axis=0), 1e-6)[0] and np.ptp(others, axis=0).all())


def _matching(labels: pl.Series, pattern: str, banks: pl.Series | None) -> Bools:
    found = labels.str.contains(pattern).fill_null(False)
    if banks is not None and found.any():
        found &= ~labels.is_in(banks.implode()).fill_null(False)
    return found.to_numpy()


def _sums_rows(values: Floats, totals: Bools, fewest: Ints | int, tolerance: float) -> Bools:
    """Whether each total is the sum of all the entries, or of those since the last total."""
    entries = np.where(totals[:, None], 0, np.nan_to_num(values))
    rows = np.flatnonzero(totals)
    enough = np.broadcast_to(fewest, totals.shape)[rows]
    runs = np.diff(entries.cumsum(axis=0)[rows], axis=0, prepend=0)
    of_run = _equal(values[rows], runs, tolerance) & (np.diff(rows, prepend=-1) > enough)
    of_all = _equal(values[rows], entries.sum(axis=0), tolerance) & ((~totals).sum() >= enough)
    found = np.zeros_like(totals)
    found[rows] = of_run | of_all
    return found


def _sums_group(values: Floats, totals: Bools, names: pl.Series) -> Bools:
    """Whether each total is the sum of the entries that share its name in this column."""
    groups = names.rank("dense").fill_null(0).to_numpy()
    sums = np.zeros((groups.max() + 1, values.shape[1]))
    np.add.at(sums, groups[~totals], np.nan_to_num(values[~totals]))
    return totals & _equal(values, sums[groups], 5e-3)


def _equal(values: Floats, sums: Floats, tolerance: float) -> Bools:
    blank = np.isnan(values)
    close = np.isclose(values, sums, rtol=tolerance, atol=0)
    return np.asarray((close | blank).all(axis=1) & ~blank.all(axis=1))
