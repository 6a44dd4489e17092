"""Reading a system's tables, as far as that can be done without knowing its types."""

import hashlib
import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from instruments.arrays import Bools
from instruments.errors import InputError
from marketsim.inputs.amounts import numeric_columns
from marketsim.inputs.diagnostics import Diagnostics, listed
from marketsim.inputs.files_read import FilesRead
from marketsim.inputs.grid import ROW
from marketsim.inputs.names import cleaned, key, split_unit
from marketsim.inputs.options import ReadOptions
from marketsim.inputs.paths import PATHS, read_paths
from marketsim.inputs.sources import Layout, Reading
from marketsim.inputs.system.cells import Cells, dotted, structured
from marketsim.inputs.system.doubts import doubt_rates
from marketsim.inputs.system.finding import find_tables
from marketsim.inputs.table import Table, open_table
from marketsim.inputs.totals import keep_entries

_NAME = ("name", "firm", "entity")
_AMOUNT = ("value", "market_value")
INSTITUTIONS = Layout(
    "institutions",
    ("institution", "sector", "cash", "population", "equity"),
    {"institution": _NAME, "sector": ("type",), "equity": ("net_assets",)},
)
ASSETS = Layout(
    "assets",
    ("asset", "type", "depth", "turnover"),
    {"asset": ("name", "security"), "turnover": ("daily_turnover",), "depth": ("market_depth",)},
)
HOLDINGS = Layout(
    "holdings",
    ("institution", "asset", "amount", "cost", "held_to_maturity"),
    {
        "institution": (*_NAME, "holder"),
        "asset": ("security",),
        "amount": _AMOUNT,
        "cost": ("amortised_cost", "amortized_cost", "book_value"),
        "held_to_maturity": ("htm",),
    },
)
CONTRACTS = Layout(
    "contracts",
    ("type", "lender", "borrower", "amount", "pledged", "cleared_by", "drawable", "matures_in"),
    {"type": ("instrument",), "amount": ("notional",)},
)
SETTINGS = Layout("settings", ("setting", "value"), {"setting": ("key", "parameter", "name")})
_LAYOUTS = (INSTITUTIONS, ASSETS, HOLDINGS, CONTRACTS, PATHS, SETTINGS)
_READING = ("decimal", "encoding", "date_order")
_TEXT = ("unit", "description")


class Column(NamedTuple):
    heading: str
    values: list[Any]
    texts: list[str | None]
    """For a term that takes a name, which may look like a number."""


@dataclass(frozen=True)
class Sheet:
    """A table's rows: our own columns in a frame, and the rest as they were typed."""

    name: str
    frame: pl.DataFrame
    headings: Mapping[str, str] = field(default_factory=dict)
    others: Sequence[Column] = ()

    def __len__(self) -> int:
        return self.frame.height

    def place(self, index: int, column: str = "") -> str:
        row = f"{self.name}, row {self.frame[ROW][int(index)]}"
        return f"{row}, column {self.headings.get(column, column)}" if column else row

    def fault(
        self,
        found: Diagnostics,
        wrong: Bools | pl.Series,
        column: str,
        say: str | Callable[[int], str],
    ) -> None:
        marks = wrong.fill_null(False).to_numpy() if isinstance(wrong, pl.Series) else wrong
        rows = np.flatnonzero(marks).tolist()
        lines = (
            f"{self.place(i, column)}: {say if isinstance(say, str) else say(i)}" for i in rows
        )
        found.faults(lines, len(rows))


class Setting(NamedTuple):
    keys: tuple[str, ...]
    value: Any
    place: str


@dataclass(frozen=True)
class Sheets:
    name: str
    institutions: Sheet
    assets: Sheet
    holdings: Sheet
    contracts: Sheet
    paths: dict[str, Any] | None
    paths_name: str
    settings: list[Setting]
    diagnostics: Diagnostics
    """Faults wait, to be shown with those that only the types can reveal."""
    files: FilesRead

    @cached_property
    def digest(self) -> str:
        sheets = self.institutions, self.assets, self.holdings, self.contracts
        content = [(each.frame.drop(ROW).to_dict(as_series=False), each.others) for each in sheets]
        return hashlib.sha256(json.dumps(content, default=str).encode()).hexdigest()


def read_system(source: Path | Mapping[str, Any], name: str) -> Sheets:
    reading = Reading(ReadOptions(), _LAYOUTS)
    tables, found = find_tables(source, reading), reading.diagnostics
    settings = _read_settings(tables["settings"], reading) if "settings" in tables else []
    sheets, named = {}, pl.Series(dtype=pl.String)
    for layout, labels, money, needed in (
        (INSTITUTIONS, ("institution", "sector", "population"), ("cash", "equity"), 3),
        (ASSETS, ("asset", "type"), ("depth", "turnover"), 2),
        (HOLDINGS, ("institution", "asset"), ("amount", "cost"), 3),
        (CONTRACTS, ("type", "lender", "borrower", "cleared_by"), ("amount", "pledged"), 4),
    ):
        schema = {ROW: pl.Int64} | dict.fromkeys(labels, pl.String)
        empty = pl.DataFrame(schema=schema | dict.fromkeys(money, pl.Float64))
        sheets[layout.name] = Sheet(layout.name, empty)
        with found.carrying_on():
            if layout.name in tables:
                table = open_table(tables[layout.name], layout, reading)
                sheets[layout.name] = _read(table, labels, money, layout.columns[:needed], named)
        if layout in (INSTITUTIONS, ASSETS):
            named = pl.concat([named, sheets[layout.name].frame[labels[0]].drop_nulls()])
        if layout.name in tables and not sheets[layout.name].headings:
            # Every name in the other tables would be reported too.
            if layout in (INSTITUTIONS, ASSETS):
                raise InputError(in_settings(str(found.error())))
            if layout is HOLDINGS:
                # A row of blanks could be anybody's holding, so no collateral is found lacking.
                sheets[layout.name] = Sheet(layout.name, empty.clear(1))
        elif layout is INSTITUTIONS and not len(sheets[layout.name]):
            raise InputError(f"{sheets[layout.name].name}: it lists no institution; add a row each")
    paths, institutions = None, sheets["institutions"].frame
    with found.carrying_on():
        if "paths" in tables:
            groups = institutions.select("institution", "sector", "population").unpivot()["value"]
            known = sheets["assets"].frame["asset"].drop_nulls(), groups.drop_nulls().unique()
            paths = read_paths(tables["paths"], reading, *(sorted(each) for each in known))
    reading.compare_units()
    place = tables.get("paths")
    paths_name = str(place) if isinstance(place, str | Path) else "the paths frame"
    return Sheets(
        name,
        **sheets,
        paths=paths,
        paths_name=paths_name,
        settings=settings,
        diagnostics=found,
        files=reading.files,
    )


def in_settings(message: str) -> str:
    """The readers advise the options of a command, where a system has a sheet of settings."""
    message = re.sub(r",? or map it as in --column .*", "", message)
    message = re.sub(r"give --column .*", "rename it", message)
    return re.sub(
        r"--(date-order|decimal|encoding)(?: (dmy|mdy|[.,](?= |$)))?",
        lambda m: f"the setting {m[1].replace('-', '_')}" + (f' = "{m[2]}"' if m[2] else ""),
        message,
        flags=re.MULTILINE,
    )


def _read(
    table: Table,
    labels: Sequence[str],
    money: Sequence[str],
    needed: Sequence[str],
    named: pl.Series,
) -> Sheet:
    """`named` are the institutions and assets so far, none of which is a total or an average."""
    may_be_wide = table.layout is HOLDINGS and table.columns.keys() == {"institution"}
    if may_be_wide and (assets := numeric_columns(table, table.spare())):
        return _read_wide(table, assets, named)
    table.require(*needed)
    at = table.columns
    names, amounts = ([at[n] for n in each if n in at] for each in (labels, money))
    rest = [i for i in (*at.values(), *table.spare()) if i not in (*names, *amounts)]
    if table.layout in (INSTITUTIONS, ASSETS):
        named = cleaned(table.text(names[0])).filter(table.text(names[1]).is_not_null())
    if summed := [*amounts, *rest][:1]:
        keep_entries(table, [at[n] for n in labels if n in needed], summed, named.drop_nulls())
    if unnamed := [table.label(i) for i in rest if not table.header[i]]:
        table.diagnostics.warn(f"{table.name}: no heading, so not used: column {listed(unnamed)}.")
    rest = [i for i in rest if table.header[i]]
    signed = ("equity", "amount", "cost") if table.layout is not CONTRACTS else ()
    cells = Cells(
        table,
        amounts,
        rest,
        needed=[at[n] for n in needed],
        signed=[at[n] for n in signed if n in at],
    )
    columns = {ROW: table.cells[ROW].cast(pl.Int64)}
    for name in labels:
        columns[name] = pl.Series([None] * len(table), dtype=pl.String)
        if name in at:
            given = table.names(at[name]) if name in needed else cleaned(table.text(at[name]))
            columns[name] = given
    for name in money:
        values = cells.money(at[name]) if name in at else np.full(len(table), np.nan)
        columns[name] = pl.Series(values, nan_to_null=True)
    if table.layout in (INSTITUTIONS, ASSETS):
        table.refuse_repeats(columns[labels[0]], at[labels[0]], labels[0])
    ours = {i: name for name, i in at.items()}
    others = [
        Column(
            ours.get(i, table.label(i)),
            cells.values(i, tenors="maturity" in key(table.header[i]) and i not in ours),
            cleaned(table.text(i)).to_list(),
        )
        for i in rest
    ]
    for i, column in zip(rest, others, strict=True):
        doubt_rates(*column, partial(table.place, column=i), table.diagnostics)
    headings = {name: table.label(i) for name, i in at.items()}
    return Sheet(table.name, pl.DataFrame(columns), headings, others)


def _read_wide(table: Table, assets: list[int], named: pl.Series) -> Sheet:
    """Holdings with a row for each institution, and a column for each asset."""
    holder = table.columns["institution"]
    assets = [i for i in assets if key(split_unit(table.header[i])[0]) != "total"]
    table.ignore([i for i in table.spare() if i not in assets])
    keep_entries(table, [holder], assets, named)
    cells, names = Cells(table, assets, [], signed=assets), table.names(holder)
    parts = (
        pl.DataFrame({ROW: table.cells[ROW].cast(pl.Int64), "institution": names}).with_columns(
            asset=pl.lit(table.label(i)),
            amount=pl.Series(cells.money(i), nan_to_null=True),
            cost=pl.lit(None, pl.Float64),
        )
        for i in assets
    )
    headings = {"institution": table.label(holder), "asset": "heading"}
    return Sheet(table.name, pl.concat(parts).filter(pl.col("amount") != 0), headings)


def _read_settings(source: Any, reading: Reading) -> list[Setting]:
    """Those that say how to read the tables take effect at once, and are not returned."""
    settings: dict[tuple[str, ...], Setting] = {}
    with reading.diagnostics.carrying_on():
        table = open_table(source, SETTINGS, reading)
        at, value = table.require("setting", "value")
        table.ignore(table.spare())
        names, texts = table.names(at), table.text(value).to_list()
        table.refuse_repeats(names, at, "setting")
        paths = [_keys(name) for name in names.fill_null("")]
        how = {p[0]: texts[i] for i, p in enumerate(paths) if len(p) == 1 and p[0] in _READING}
        try:
            reading.options = replace(reading.options, **how)
        except InputError as error:
            raise InputError(f"{table.name}: {error}") from None
        table.fault(
            table.text(value).is_null().to_numpy(),
            value,
            lambda _: "the cell is blank; fill it in, or delete the row",
        )
        values = Cells(table, [], [value]).values(value)
        for i, keys in enumerate(paths):
            if keys and keys[-1] in _TEXT and texts[i] is not None:
                # Only the guard against formulas is undone: a description keeps its lines.
                values[i] = texts[i] if "\n" in texts[i] else cleaned(pl.Series([texts[i]]))[0]
            elif keys:
                values[i] = structured(values[i])
            if keys and keys[0] not in how and values[i] is not None:
                settings[keys] = Setting(keys, values[i], f"{table.name}, row {table.row(i)}")
                alone = [None] * i + [values[i]]
                doubt_rates(
                    names[i], alone, texts, partial(table.place, column=value), table.diagnostics
                )
                if keys == ("unit",):
                    reading.units[key(values[i])] = f"{values[i]} in the setting unit"
    return list(settings.values())


def _keys(name: str) -> tuple[str, ...]:
    keys = dotted(name)
    return (keys[0].lower().replace(" ", "_"), *keys[1:]) if keys else ()
