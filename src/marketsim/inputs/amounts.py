"""The columns of a table that hold numbers, and what can be wrong with them."""

from collections.abc import Callable, Collection, Sequence

import numpy as np
import polars as pl

from instruments.arrays import Bools, Floats
from instruments.terms import LARGEST_AMOUNT
from marketsim.inputs.diagnostics import counted, quoted
from marketsim.inputs.grid import number_of
from marketsim.inputs.names import key, split_unit
from marketsim.inputs.numbers import Cell, Numbers, parse
from marketsim.inputs.table import Table

_DASHES = ["-", "--", "\u2013", "\u2014"]
_MONEY = (
    "the column holds money; write the amount itself "
    "(for shares there are --cash-share, --short-term-share and --price-shock)"
)
_BASIS_POINTS = ("bp", "bps", "basispoints")
_MARK_NAMES = {".": "point", ",": "comma"}


class Block:
    """Columns of numbers, parsed together so that they settle on one decimal mark.

    Arrays are rows by columns. Nothing is reported until `checked` is called.
    """

    def __init__(self, table: Table, columns: Sequence[int]) -> None:
        self.table, self.columns = table, list(columns)
        empty = pl.Series(dtype=pl.Float64).extend_constant(None, len(table))
        stored = [table.cells.get_column(number_of(i), default=empty) for i in columns]
        self._text = pl.concat([table.text(i) for i in columns], rechunk=True)
        self._numbers: Numbers = parse(
            self._text,
            pl.concat(stored, rechunk=True),
            table.reading.options.decimal,
            table.grid.separator,
        )
        self._shape = (len(columns), len(table))
        self.values: Floats = self._numbers.values.reshape(self._shape).T
        self.kinds = self._numbers.kinds.reshape(self._shape).T
        self.percent: Bools = self._numbers.percent.reshape(self._shape).T
        """The cells that give their own unit, per cent or basis points."""

    def spelled(self, words: Collection[str]) -> Bools:
        found = self._text.str.to_lowercase().is_in(list(words)).fill_null(False)
        return found.to_numpy().reshape(self._shape).T

    def fault(self, wrong: Bools, say: Callable[[str], str]) -> None:
        """Report the cells that `wrong` marks, each in the words of `say(quoted text)`."""
        cells = np.argwhere(wrong)
        lines = (f"{self.place(i, j)}: {say(self._quoted(i, j))}" for i, j in cells)
        self.table.diagnostics.faults(lines, len(cells))

    def place(self, row: int, column: int) -> str:
        return self.table.place(row, self.columns[column])

    def checked(
        self,
        *,
        signed: Collection[int] = (),
        shares: Collection[int] = (),
        excused: Bools | None = None,
        expected: str = _MONEY,
        if_none: str = "0 for none",
    ) -> Floats:
        """The values, with NaN for each cell that is `excused` or has been reported as a fault.

        Columns are amounts of money and not negative, unless listed in `shares` or `signed`.
        `expected` words the advice for a stray percentage, and `if_none` for a missing number.
        """
        kinds = self.kinds if excused is None else np.where(excused, Cell.NUMBER, self.kinds)
        self.fault(kinds == Cell.BLANK, lambda _: f"the cell is blank; write a number, {if_none}")
        self.fault(
            kinds == Cell.TEXT,
            lambda text: f"{text} is not a number; write one in digits, {if_none}",
        )
        self._check_marks()
        units = [split_unit(self.table.header[i])[1] for i in self.columns]
        is_share = np.isin(self.columns, list(shares))
        headed = np.array(["%" in unit or "percent" in key(unit) for unit in units])
        percent = self.percent | (headed & (kinds == Cell.NUMBER))
        self.fault(percent & ~is_share, lambda text: f"{text} is a percentage, but {expected}")
        values = np.where(percent, np.where(is_share, self.values / 100, np.nan), self.values)
        in_points = np.array([key(unit) in _BASIS_POINTS for unit in units]) & is_share
        values = np.where(in_points & ~percent, values / 1e4, values)
        # A column that is read as two of ours must suit the one that has no sign.
        once = [i for i in signed if self.columns.count(i) == 1]
        negative = (values < 0) & ~np.isin(self.columns, once)
        self.fault(negative, lambda text: f"{text} is negative; write 0 or more")
        huge = np.abs(values) > LARGEST_AMOUNT
        self.fault(huge, lambda text: f"{text} is too large; the most is {LARGEST_AMOUNT:g}")
        self._note_units(
            [unit if not share else "" for unit, share in zip(units, is_share, strict=True)]
        )
        return np.where(negative | huge, np.nan, values)

    def checked_with_gaps(self, unused: Bools | None = None) -> Floats:
        """The values of a wide table, in which a blank or a dash is customary for nothing."""
        gaps = (self.kinds == Cell.BLANK) | self.spelled(_DASHES)
        if unused is None:
            unused = np.zeros_like(gaps)
        if len(cells := np.argwhere(gaps & ~unused)):
            self.table.diagnostics.warn(
                f"{self.place(*cells[0])} is blank and was read as 0 "
                f"({counted(len(cells), 'such cell')} in all)."
            )
        gaps |= unused & (self.kinds == Cell.TEXT)
        return np.where(gaps, 0.0, self.checked(excused=gaps))

    def _quoted(self, row: int, column: int) -> str:
        return quoted(self._text[int(column * len(self.table) + row)] or "")

    def _check_marks(self) -> None:
        numbers = self._numbers
        self.fault(
            self.kinds == Cell.AMBIGUOUS,
            lambda text: (
                f"{text} is ambiguous, as its mark may set off decimals or thousands; "
                "name the decimal mark with --decimal . or --decimal ,"
            ),
        )
        source = "--decimal gives" if self.table.reading.options.decimal else "other cells have"
        self.fault(
            self.kinds == Cell.OTHER_MARK,
            lambda text: (
                f"{text} is not a number with the decimal {_MARK_NAMES[numbers.decimal]} that "
                f"{source}; write all the numbers one way, or change --decimal"
            ),
        )
        if numbers.guessed is not None:
            column, row = divmod(numbers.guessed, len(self.table))
            self.table.diagnostics.warn(
                f"{self.place(row, column)}: {self._quoted(row, column)} was read as "
                f"{self.values[row, column]:g}. If the decimal mark is a comma, give --decimal ,"
            )

    def _note_units(self, units: list[str]) -> None:
        reading = self.table.reading
        for currency, cell in self._numbers.currencies:
            column, row = divmod(cell, len(self.table))
            reading.currencies.setdefault(currency, self.place(row, column))
        for unit, column in zip(units, self.columns, strict=True):
            # In a wide table the brackets are part of a name, as in "Alpha (UK)".
            if unit and column in self.table.columns.values():
                reading.units.setdefault(key(unit), f"{unit} in {self.table.name}")


def numeric_columns(table: Table, columns: Sequence[int]) -> list[int]:
    """Those of the given columns that have a heading and are not entirely text."""
    named = [i for i in columns if table.header[i]]
    if not named:
        return []
    kinds = Block(table, named).kinds
    is_text = kinds == Cell.TEXT
    wordy = is_text.any(axis=0) & (is_text | (kinds == Cell.BLANK)).all(axis=0)
    dashes = [
        wordy[j] and table.text(i).drop_nulls().is_in(_DASHES).all() for j, i in enumerate(named)
    ]
    return [i for j, i in enumerate(named) if not wordy[j] or dashes[j]]
