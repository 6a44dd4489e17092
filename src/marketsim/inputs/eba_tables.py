"""The European Banking Authority's long tables, each read and checked by itself."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from instruments.errors import InputError, unknown
from marketsim.inputs.amounts import Block
from marketsim.inputs.diagnostics import listed
from marketsim.inputs.eba_options import EbaOptions
from marketsim.inputs.names import cleaned
from marketsim.inputs.sources import Layout, Reading, Source
from marketsim.inputs.subsets import choose_rows
from marketsim.inputs.table import Table, open_table
from marketsim.inputs.totals import drop_units_row, says_total

_LABELS = ("lei_code", "bank_name", "period", "country", "exposure")
_AMOUNTS = ("loan_amount", "bond_amount", "total_amount")
_RATE_LABELS = ("lei_code", "period", "scenario", "country", "exposure")
_UNITS = ("unit", "currency")
_TIMES = {
    "period": (r"^([0-9]{4})-?(0[1-9]|1[0-2])(?:-[0-9]{2}.*|\.0)?$", "201512"),
    "year": (r"^([0-9]{4})()(?:\.0)?$", "2015"),
}
EXPOSURES = Layout("exposures", (*_LABELS, *_AMOUNTS, *_UNITS))
IMPAIRMENTS = Layout("impairments", (*_RATE_LABELS, "impairment_rate"))
TURNOVER = Layout("turnover", ("country", "year", "volume", *_UNITS))

TOTAL = "total"
TOTAL_ASSETS = "total assets"
CAPITAL = "common tier1 equity capital"
SOVEREIGNS = "central banks and central governments"
INSTITUTIONS = "institutions"
CLASSES = (
    SOVEREIGNS,
    INSTITUTIONS,
    "corporates",
    "retail",
    "equity",
    "other non-credit obligation assets",
)


@dataclass(frozen=True)
class Long:
    """One of the EBA's tables in long form, with a row for each bank and item."""

    table: Table
    rows: pl.DataFrame
    """Our columns, and `index`, the position in the table. Categories are in lower case."""

    def fault(self, rows: pl.DataFrame, column: str, message: str) -> None:
        """Report rows, with the values of each filled into the message's {fields}."""
        place, position = self.table.place, self.table.columns[column]
        lines = (
            f"{place(row['index'], position)}: {message.format(**row)}"
            for row in rows.iter_rows(named=True)
        )
        self.table.diagnostics.faults(lines, rows.height)

    def refuse_repeats(self, rows: pl.DataFrame, *keys: str) -> None:
        again = rows.drop_nulls(keys).filter(~pl.struct(keys).is_first_distinct())
        self.fault(again, keys[-1], f"an earlier row has the same {', '.join(keys)}; keep one")


class Units:
    """The unit and the currency, which must be the same in every row of every table."""

    def __init__(self) -> None:
        self.usual: dict[str, str] = {}

    def check(self, long: Long) -> None:
        for name in filter(long.table.has, _UNITS):
            text = cleaned(long.table.text(long.table.columns[name]))
            given = text.str.to_lowercase().str.strip_suffix("s")
            if given.null_count() < len(given):
                usual = self.usual.setdefault(name, given.drop_nulls().mode().sort()[0])
                other = long.rows.filter(given != usual).with_columns(usual=pl.lit(usual))
                long.fault(other, name, f"other amounts are in {{usual!r}}; convert to one {name}")


def read_exposures(source: Source, options: EbaOptions, units: Units, reading: Reading) -> Long:
    long = _read(source, EXPOSURES, _LABELS, _AMOUNTS, reading)
    units.check(long)
    periods = long.rows["period"].drop_nulls().unique().sort().to_list()
    if options.period not in periods and (options.period is not None or len(periods) > 1):
        raise InputError(
            f"{long.table.name}: its periods are {listed(periods, 12)}; choose one, as in "
            f"--eba-option period={max(periods, default=201512)}"
        )
    rows = long.rows.filter(pl.col("period") == (options.period or pl.col("period")))
    known = (*CLASSES, TOTAL_ASSETS, CAPITAL)
    _refuse_unknown(long, rows, known)
    # The 2020 table repeats the rows of its residual country, which nothing here reads.
    read = pl.col("country").is_in([TOTAL, *(each.lower() for each in options.countries)])
    long.refuse_repeats(rows.filter(read), "lei_code", "country", "exposure")
    banks = rows.drop_nulls(["lei_code", "bank_name"]).unique(
        "lei_code", keep="first", maintain_order=True
    )
    long.refuse_repeats(banks, "bank_name")
    for needed in (TOTAL_ASSETS, CAPITAL):
        given = rows.filter(country=TOTAL, exposure=needed)
        long.fault(
            banks.join(given, on="lei_code", how="anti", maintain_order="left"),
            "bank_name",
            f"{{bank_name!r}} has no row of {needed!r} with the country Total; add one",
        )
    return Long(long.table, rows)


def read_impairments(source: Source, options: EbaOptions, reading: Reading) -> Long:
    """The rates of the chosen scenario and years, for all countries together."""
    long = _read(source, IMPAIRMENTS, _RATE_LABELS, ["impairment_rate"], reading)
    name = long.table.name
    rows = long.rows.with_columns(
        pl.col("scenario").str.strip_suffix(" scenario"), year=pl.col("period") // 100
    )
    scenario = options.scenario.strip().lower().removesuffix(" scenario")
    if scenario not in rows["scenario"]:
        raise InputError(f"{name}: {unknown('scenario', scenario, rows['scenario'].drop_nulls())}")
    # The rows of single countries overlap these, so adding them would count losses twice.
    rows = rows.filter(scenario=scenario, country=TOTAL)
    years = rows["year"].drop_nulls().unique().sort().to_list()
    if not years:
        raise InputError(f"{name}: no row of the {scenario} scenario has the country Total")
    if absent := [year for year in options.years or [] if year not in years]:
        raise InputError(
            f"{name}: it has no year {listed(absent)}; choose from {listed(years, 12)}, as in "
            f"--eba-option years={years[0]}"
        )
    rows = rows.filter(pl.col("year").is_in(options.years or years[:1]))
    _refuse_unknown(long, rows, CLASSES)
    long.refuse_repeats(rows, "lei_code", "period", "exposure")
    long.fault(
        rows.filter(pl.col("impairment_rate").abs().fill_nan(0) > 1),
        "impairment_rate",
        "a rate of {impairment_rate} is beyond 100%; write a share such as 0.015, or 1.5%",
    )
    return Long(long.table, rows)


def read_turnover(source: Source, units: Units, reading: Reading) -> Long:
    long = _read(source, TURNOVER, ["country", "year"], ["volume"], reading)
    units.check(long)
    long.refuse_repeats(long.rows, "country", "year")
    long.fault(long.rows.filter(volume=0), "volume", "turnover is 0; write an amount above 0")
    return Long(long.table, long.rows.filter(pl.col("country") != TOTAL))


def _read(
    source: Source, layout: Layout, labels: Sequence[str], amounts: Sequence[str], reading: Reading
) -> Long:
    table = open_table(source, layout, reading)
    columns = table.require(*labels, *amounts)
    numeric = columns[len(labels) :]
    drop_units_row(table, columns[:1], numeric)
    # A country called Total is data here, and repeated rows are refused later.
    choose_rows(table, columns[:1] if layout is not TURNOVER else columns[1:2], table.spare())
    if (
        len(table)
        and says_total(
            pl.Series([table.text(i)[-1] for i in (0, columns[0])], dtype=pl.String)
        ).any()
    ):
        reading.diagnostics.assume(f"{table.name}: dropped as totals: row {table.row(-1)}.")
        table.keep(np.arange(len(table)) < len(table) - 1)
    if not len(table):
        raise InputError(f"{table.name}: it has no rows under the header")
    series = [_label(table, name) for name in labels]
    # Impairments are negative where provisions are released.
    rates = numeric if layout is IMPAIRMENTS else []
    values = Block(table, numeric).checked(signed=rates, shares=rates)
    series += [pl.Series(name, column) for name, column in zip(amounts, values.T, strict=True)]
    return Long(table, pl.DataFrame(series).with_row_index())


def _label(table: Table, name: str) -> pl.Series:
    column = table.columns[name]
    text = table.names(column).alias(name)
    if name in ("lei_code", "bank_name"):
        return text
    if name not in _TIMES:
        return text.str.to_lowercase()
    pattern, example = _TIMES[name]
    number = text.str.replace(pattern, "${1}${2}").cast(pl.Int64, strict=False)
    wrong = ~text.str.contains(pattern).fill_null(True)
    table.fault(
        wrong.to_numpy(), column, lambda i: f"{text[i]!r} is not a {name}; write it as in {example}"
    )
    return number.set(wrong, None)


def _refuse_unknown(long: Long, rows: pl.DataFrame, known: Sequence[str]) -> None:
    strange = rows.filter(~pl.col("exposure").is_in(list(known)))
    strange = strange.unique("exposure", keep="first", maintain_order=True)
    advice = [unknown("exposure class", each, known) for each in strange["exposure"]]
    long.fault(
        strange.with_columns(advice=pl.Series(advice, dtype=pl.String)), "exposure", "{advice}"
    )
