"""A grid whose header has been found, with columns by name and faults by row and column."""

import difflib
from collections import Counter
from collections.abc import Callable, Collection, Sequence

import numpy as np
import polars as pl

from instruments.arrays import Bools, Ints
from instruments.errors import InputError
from marketsim.inputs.diagnostics import listed, option, quoted
from marketsim.inputs.grid import FIELDS, HEADER_WITHIN, ROW, Grid, text_of
from marketsim.inputs.names import cleaned, folded, key, split_unit, unknown_among
from marketsim.inputs.sources import Layout, Reading, Source

_FOOTNOTE = (
    r"(?i)^(?:(?:sources?|notes?|quelle|fuente|fonte|exported|generated)\b.*[: ]|[#*©]\D|```)"
)


def open_table(source: Source, layout: Layout, reading: Reading) -> "Table":
    grid = reading.grid(source, layout)
    return Table(grid, find_header(grid, reading.headings(layout)), layout, reading)


def find_header(grid: Grid, headings: Collection[str]) -> int:
    """The position of the row with the most known headings, or else of the first full row."""
    if not grid.width or (grid.header is None and grid.cells.is_empty()):
        raise InputError(f"{grid.name}: it is empty; it needs a header and a row for each entry")
    if grid.header is not None:
        return 0
    rows = grid.texts(HEADER_WITHIN)
    filled = [sum(map(bool, row)) for row in rows]
    known = [
        len({key(split_unit(cell)[0]) for cell in row[:200] if cell} & {*headings}) for row in rows
    ]
    usual = Counter(filled).most_common(1)[0][0]
    # A title may be a heading too ("Date: 1 May"), so among equals the fullest row wins.
    best = max(range(len(rows)), key=lambda i: (known[i], filled[i]))
    if known[best] and filled[best] >= min(2, usual):
        return best
    return next(i for i, count in enumerate(filled) if count >= min(usual, max(2, usual - 1)))


class Table:
    """The rows under a header. Columns are known by position; `columns` maps our names to them."""

    def __init__(self, grid: Grid, header: int, layout: Layout, reading: Reading) -> None:
        self.grid, self.layout, self.reading = grid, layout, reading
        self.name, self.diagnostics = grid.name, reading.diagnostics
        if grid.header is not None:
            self.header, self.cells, self.header_place = grid.header, grid.cells, self.name
        else:
            self.header, self.cells = grid.texts(header + 1)[header], grid.cells.slice(header + 1)
            self.header_place = f"{self.name}, row {grid.cells[ROW][header]}"
            if header:
                title = " ".join(filter(None, grid.texts(1)[0]))
                self.diagnostics.assume(
                    f"{self.header_place} is the header; what is above it was skipped "
                    f"({quoted(title)})."
                )
            self._drop_footnotes()
            if FIELDS in self.cells.columns:
                self._check_lengths(grid.cells[FIELDS][header])
        self.columns: dict[str, int] = {}
        self._match_columns()

    def __len__(self) -> int:
        return self.cells.height

    def text(self, column: int) -> pl.Series:
        return self.cells[text_of(column)]

    def row(self, index: int) -> int:
        return int(self.cells[ROW][int(index)])

    def label(self, column: int) -> str:
        return " ".join(self.header[column].split()) or self.grid.letter(column)

    def place(self, index: int, column: int) -> str:
        return f"{self.name}, row {self.row(index)}, column {self.label(column)}"

    def fault(self, wrong: Bools, column: int, say: Callable[[int], str]) -> None:
        """Report the rows that `wrong` marks, each in the words of `say(index)`."""
        rows = np.flatnonzero(wrong).tolist()
        self.diagnostics.faults((f"{self.place(i, column)}: {say(i)}" for i in rows), len(rows))

    def keep(self, rows: Bools) -> None:
        self.cells = self.cells.filter(pl.Series(rows, dtype=pl.Boolean))

    def has(self, *names: str) -> bool:
        return all(name in self.columns for name in names)

    def require(self, *names: str, otherwise: str = "") -> list[int]:
        # Frames and matrices keep their labels in a first column that has no name.
        if names[0] not in self.columns and not self.header[0] and self._holds_labels(0):
            self.columns[names[0]] = 0
            self.diagnostics.assume(f"{self.name}: the unnamed first column is {names[0]}.")
        missing = [name for name in names if name not in self.columns]
        if not missing:
            return [self.columns[name] for name in names]
        spare = [self.label(i) for i in self.spare() if self.header[i]]
        near = difflib.get_close_matches(missing[0], spare[:200], n=1, cutoff=0.3)
        example = f"{missing[0]}={(near or spare or ['NAME'])[0]}"
        found = [quoted(each) for each in self.header if each]
        raise InputError(
            f"{self.header_place}: no column {' or '.join(missing)} among "
            f"{listed(found, 12) or 'its headings'}. "
            f"The {self.layout.name} table needs {', '.join(names)}{otherwise}; rename a column, "
            f"or map it as in {option('--column', example)}"
        )

    def spare(self) -> list[int]:
        """The columns that have none of our names, but do have a heading or a value."""
        return [
            i
            for i, heading in enumerate(self.header)
            if i not in self.columns.values() and (heading or self.text(i).null_count() < len(self))
        ]

    def ignore(self, columns: Sequence[int]) -> None:
        """Say which columns go unused, loudly if one looks like a misspelling of ours."""
        absent = {key(name): name for name in self.layout.columns if name not in self.columns}
        for i in columns[:200]:
            if near := difflib.get_close_matches(key(self.header[i]), absent, n=1, cutoff=0.85):
                ours = absent[near[0]]
                self.diagnostics.warn(
                    f"{self.name}: the column {self.label(i)} was ignored. If it is {ours}, "
                    f"give {option('--column', f'{ours}={self.label(i)}')}"
                )
        if columns:
            labels = [self.label(i) for i in columns]
            self.diagnostics.assume(f"{self.name}: columns not used: {listed(labels)}.")

    def names(self, column: int) -> pl.Series:
        names = cleaned(self.text(column))
        self.fault(names.is_null().to_numpy(), column, lambda _: "the cell is blank; fill it in")
        return names

    def refuse_repeats(self, names: pl.Series, column: int, what: str) -> None:
        again = names.is_not_null() & ~names.is_first_distinct()

        def say(i: int) -> str:
            first = self.row((names == names[i]).arg_true()[0])
            return f"the {what} {str(names[i])!r} is in row {first} too; keep one row for each"

        self.fault(again.to_numpy(), column, say)

    def look_up(self, names: pl.Series, column: int, banks: pl.Series | None) -> Ints:
        """Each name's position among the banks, or -1. Without banks there is nothing to check."""
        found = positions(names, banks)
        if banks is not None and (strange := pl.Series(found < 0) & names.is_not_null()).any():

            def say(i: int) -> str:
                others = int((names == names[i]).sum()) - 1
                also = f" It is in {others:,} more of the rows." if others else ""
                return unknown_among("bank", names[i], banks.drop_nulls()) + also

            self.fault((strange & names.is_first_distinct()).to_numpy(), column, say)
        return found

    def _holds_labels(self, column: int) -> bool:
        counting = pl.int_range(len(self), eager=True).cast(pl.String)
        text = self.text(column)
        return text.null_count() < len(self) and not text.equals(counting)

    def _match_columns(self) -> None:
        whole = [key(heading) for heading in self.header]
        bare = [key(split_unit(heading)[0]) for heading in self.header]

        def find(name: str, taken: Collection[int] = ()) -> list[int]:
            for keys in (whole, bare):
                free = (i for i in range(len(keys)) if i not in taken)
                if found := [i for i in free if keys[i] == key(name) and self.header[i]]:
                    return found
            return []

        def take(name: str, found: list[int]) -> None:
            if sharing := [other for other, i in self.columns.items() if i == found[0]]:
                self.diagnostics.assume(
                    f"{self.name}: {sharing[0]} and {name} are both read from the column "
                    f"{self.label(found[0])}."
                )
            self.columns[name] = found[0]
            if len(found) > 1:
                self.diagnostics.fault(
                    f"{self.header_place}: columns {listed([self.grid.letter(i) for i in found])} "
                    f"could each be {name}; keep one, or rename the others"
                )

        for name in self.layout.columns:
            if (asked := self.reading.asked(self.layout, name)) and (found := find(asked[1])):
                take(name, [i for i in found if self.header[i] == asked[1]] or found)
                self.reading.mapped.add(asked[0])
        for name in self.layout.columns:
            for spelling in (name, *self.layout.synonyms.get(name, ())):
                if name not in self.columns and (found := find(spelling, self.columns.values())):
                    take(name, found)
            # A column keeps its own name when it is mapped to another as well.
            if name not in self.columns and (found := find(name)):
                take(name, found)

    def _drop_footnotes(self) -> None:
        if self.grid.width < 2:
            return
        notes = self.text(0).str.contains(_FOOTNOTE).fill_null(False)
        if notes.any():
            rest = pl.col([text_of(i) for i in range(1, self.grid.width)])
            notes &= self.cells.select(pl.all_horizontal(rest.is_null())).to_series()
        if notes.any():
            rows = self.cells[ROW].filter(notes).to_list()
            self.diagnostics.assume(f"{self.name}: skipped as notes: row {listed(rows)}.")
            self.keep(~notes.to_numpy())

    def _check_lengths(self, fields: int) -> None:
        """Report rows longer than the header, where a separator in a value shifted the cells."""
        named = max(i for i, heading in enumerate(self.header) if heading) + 1
        if named == self.grid.width:
            return
        beyond = pl.col([text_of(i) for i in range(named, self.grid.width)])
        spills = (pl.col(FIELDS) > fields) & pl.any_horizontal(beyond.is_not_null())
        long = self.cells.filter(spills)
        lines = (
            f"{self.name}, row {row}: it has {count} cells and the header has {fields}; "
            f"put quotation marks around a value that contains {self.grid.separator!r}"
            for row, count in long.select(ROW, FIELDS).iter_rows()
        )
        self.diagnostics.faults(lines, long.height)


def positions(names: pl.Series, among: pl.Series | None) -> Ints:
    if among is None:
        return np.full(len(names), -1)
    index = among.to_frame("name").with_row_index().unique("name", keep="first")
    joined = names.to_frame("name").join(index, on="name", how="left", maintain_order="left")
    return joined["index"].cast(pl.Int64).fill_null(-1).to_numpy()


def respelled(names: pl.Series, known: pl.Series) -> pl.Series:
    """Correct names that differ from exactly one known name only in case or the like."""
    distinct = known.filter(folded(known).is_unique())
    near = positions(folded(names), folded(distinct))
    slips = np.flatnonzero((positions(names, known) < 0) & (near >= 0))
    return names.clone().scatter(slips, distinct.gather(near[slips])) if len(slips) else names
