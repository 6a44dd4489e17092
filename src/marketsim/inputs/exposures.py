"""Who owes whom: a list of loans, or a labelled matrix."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from instruments.arrays import Floats, Ints
from marketsim.inputs.amounts import Block, numeric_columns
from marketsim.inputs.averages import says_average
from marketsim.inputs.banking_system import merged
from marketsim.inputs.diagnostics import counted
from marketsim.inputs.grid import HEADER_WITHIN, Grid, text_of
from marketsim.inputs.names import cleaned, folded, key, split_unit, unknown_among
from marketsim.inputs.sources import Layout, Reading, Source
from marketsim.inputs.subsets import choose_rows
from marketsim.inputs.table import Table, find_header, positions, respelled
from marketsim.inputs.totals import keep_entries, says_total

EXPOSURES = Layout("exposures", ("lender", "borrower", "amount"))


class Exposures(NamedTuple):
    lenders: Ints
    borrowers: Ints
    amounts: Floats


def read_exposures(source: Source, banks: pl.Series | None, reading: Reading) -> Exposures:
    """Read a list or a matrix of exposures. Invalid ones are left out, and recorded as faults."""
    grid = _with_corner(reading.grid(source, EXPOSURES), banks)
    headings = reading.headings(EXPOSURES)
    header = find_header(grid, headings)
    cells = grid.header or grid.texts(header + 1)[header]
    is_list = len({key(split_unit(cell)[0]) for cell in cells} & headings) > 1
    side = 0 if is_list else _side_column(grid, banks)
    if not is_list and (found := _matrix_header(grid, side, banks)) is not None:
        lenders, borrowers, amounts = _matrix(Table(grid, found, EXPOSURES, reading), side, banks)
    else:
        lenders, borrowers, amounts = _list(Table(grid, header, EXPOSURES, reading), banks)
    sound = (lenders >= 0) & (borrowers >= 0) & (lenders != borrowers) & (amounts > 0)
    count = 1 if banks is None else len(banks)
    exposures = Exposures(*merged(lenders[sound], borrowers[sound], amounts[sound], count))
    if repeats := int(sound.sum()) - len(exposures.amounts):
        reading.diagnostics.assume(
            f"{grid.name}: {counted(repeats, 'row')} repeated a pair of banks; they were added up."
        )
    if not sound.any():
        reading.diagnostics.warn(f"{grid.name} holds no exposures.")
    return exposures


def _list(table: Table, banks: pl.Series | None) -> Exposures:
    lender, borrower, amount = table.require(
        *EXPOSURES.columns,
        otherwise=", or a matrix with banks' names across the top and down the side",
    )
    choose_rows(table, [lender, borrower], table.spare(), adds=True)
    table.ignore(table.spare())
    keep_entries(table, [lender, borrower], [amount], banks)
    lending, borrowing = table.names(lender), table.names(borrower)
    lenders = table.look_up(lending, lender, banks)
    borrowers = table.look_up(borrowing, borrower, banks)
    amounts = Block(table, [amount]).checked()[:, 0]
    # A matrix turned into a list keeps the zeros of its diagonal.
    to_itself = (lending == borrowing).fill_null(False).to_numpy() & (amounts != 0)
    table.fault(
        to_itself,
        borrower,
        lambda i: f"{lending[i]!r} lends to itself; correct a name, or delete the row",
    )
    return Exposures(lenders, borrowers, amounts)


def _with_corner(grid: Grid, banks: pl.Series | None) -> Grid:
    """Shift a matrix's headings one column right, if it lacks a corner cell as R's files do."""
    if grid.header is not None or grid.width < 2 or grid.cells.height < 2:
        return grid
    rows = grid.texts(HEADER_WITHIN)
    position = next((i for i, row in enumerate(rows[:-1]) if all(row[:-1])), None)
    if position is None or rows[position][-1]:
        return grid
    top, below = cleaned(pl.Series(rows[position][:-1])), grid.cells.slice(position + 1)
    side = cleaned(below[text_of(0)])
    # The first row of a list among numbered banks would be all names too.
    known = top.cast(pl.Float64, strict=False).has_nulls() and (positions(top, banks) >= 0).all()
    if not (known or (len(top) > 1 and set(top) == set(side) and side.is_unique().all())):
        return grid
    here = pl.int_range(pl.len()) == position
    moved = (
        pl.when(here).then(pl.lit(cell, pl.String)).otherwise(text_of(i)).alias(text_of(i))
        for i, cell in enumerate([None, *rows[position][:-1]])
    )
    return replace(grid, cells=grid.cells.with_columns(moved))


def _side_column(grid: Grid, banks: pl.Series | None) -> int:
    """The column that would label the rows of a matrix: the first, or else the last or second."""
    for column in (0, grid.width - 1, min(1, grid.width - 1)):
        names = cleaned(grid.cells[text_of(column)].head(HEADER_WITHIN)).drop_nulls()
        if 2 * (positions(names, banks) >= 0).sum() >= len(names) > 0:
            return column
    return 0


def _matrix_header(grid: Grid, side: int, banks: pl.Series | None) -> int | None:
    """The position of the first row that is mostly banks' names, if this is a matrix."""
    known = cleaned(grid.cells[text_of(side)]).drop_nulls()
    known = folded(known if banks is None else pl.concat([known, banks])).unique()
    rows = [grid.header] if grid.header is not None else grid.texts(HEADER_WITHIN)
    fullest_above = 0
    for position, row in enumerate(rows):
        top = [cell for i, cell in enumerate(row) if cell and i != side]
        named = (positions(folded(cleaned(pl.Series(top, dtype=pl.String))), known) >= 0).sum()
        if named and 2 * named >= len(top):
            # The rows of a list under strange headings, or none, also hold banks' names.
            has_no_corner = banks is not None and row[side] in banks
            return None if has_no_corner or fullest_above > max(2, len(top)) else position
        fullest_above = max(fullest_above, sum(map(bool, row)))
    return None


def _matrix(table: Table, corner: int, banks: pl.Series | None) -> Exposures:
    table.columns = {"lender": corner}
    table.reading.has_matrix = True
    labels = cleaned(pl.Series(table.header))
    if banks is not None:
        labels = respelled(labels, banks)
    is_bank, spare = positions(labels, banks) >= 0, table.spare()
    others = [i for i in spare if not is_bank[i]]
    unused = says_total(labels, banks) | says_average(labels)
    unused[choose_rows(table, [corner], others)] = True
    numeric = set(numeric_columns(table, others))
    columns = [i for i in spare if is_bank[i] or (i in numeric and not unused[i])]
    table.ignore(sorted(set(spare) - set(columns)))
    if not columns:
        table.require(*EXPOSURES.columns)
    keep_entries(table, [corner], columns, banks)
    side, top = table.names(corner), labels.gather(columns)
    table.refuse_repeats(side, corner, "bank")
    down, across = table.look_up(side, corner, banks), positions(top, banks)

    def place(j: int) -> str:
        return f"{table.header_place}, column {table.grid.letter(columns[j])}"

    again = (~top.is_first_distinct()).arg_true()
    lines = (f"{place(j)}: the bank {top[j]!r} has a column already; keep one" for j in again)
    table.diagnostics.faults(lines, len(again))
    if banks is not None:
        strange, known = np.flatnonzero(across < 0).tolist(), banks.drop_nulls()
        lines = (f"{place(j)}: {unknown_among('bank', top[j], known)}" for j in strange)
        table.diagnostics.faults(lines, len(strange))

    block = Block(table, columns)
    diagonal = positions(side, top)[:, None] == np.arange(len(columns))
    values = block.checked_with_gaps(unused=diagonal)
    block.fault(diagonal & (values > 0), lambda text: f"a bank lends {text} to itself; write 0")
    i, j = np.nonzero(values)
    if table.reading.options.matrix_rows == "borrowers":
        table.diagnostics.assume(f"{table.name} is a matrix in which each row owes the columns.")
        return Exposures(across[j], down[i], values[i, j])
    table.diagnostics.assume(
        f"{table.name} is a matrix in which each row lends to the columns. "
        "If its rows are the borrowers, give --matrix-rows borrowers"
    )
    if not table.reading.options.matrix_rows and key(table.header[corner]).startswith(
        ("borrower", "debtor")
    ):
        table.diagnostics.warn(
            f"{table.name}: the corner says {table.header[corner]!r}, but the rows were read as "
            "lenders. If they are the borrowers, give --matrix-rows borrowers"
        )
    return Exposures(down[i], across[j], values[i, j])
