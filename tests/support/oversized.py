"""Asks for far too much, under a cap on memory, and prints each refusal as a line of JSON."""

import json
import resource
import zipfile
from pathlib import Path

import numpy as np
import polars as pl
import xlsxwriter

import marketsim
from institutions.openings.contracts import choose
from marketsim.inputs.stress_tables import read_banking_system as read
from saving import Xml, ods, unzipped, xls, xlsx
from tiny import asset, holder, loan, world

BANKS = [["bank", "total_assets", "equity"], ["A", 9, 1]]
RETURNS = np.arange(20.0).reshape(10, 2) / 100


def saved(name, content):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


def opening(*args, **kwargs):
    return lambda: marketsim.Simulation(world(*args, **kwargs))


def scenario_file(text):
    return lambda: marketsim.Simulation(saved("my.toml", text))


def setting(name, params):
    return lambda: marketsim.Simulation(name, params)


def sweep(vary, **options):
    return lambda: marketsim.sweep("credit-crunch", vary, workers=0, **{"seeds": 1} | options)


def hollow(name):
    """A file of 50 GB that takes no room on the disk."""
    with Path(name).open("wb") as file:
        file.truncate(50 * 10**9)
    return name


def chain():
    for i in range(60):
        saved(f"{i}.toml", f'extends = "{i + 1}.toml"')
    marketsim.Simulation("0.toml")


def inflating():
    with zipfile.ZipFile("big.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        for name, content in unzipped(xlsx(BANKS)).items():
            with book.open(name, "w") as part:
                part.write(content)
                for _ in range(510 if name.endswith("sharedStrings.xml") else 0):
                    part.write(b" " * 10**6)
    read("big.xlsx")


def stray_cell():
    with xlsxwriter.Workbook("stray.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, BANKS[0])
        sheet.write("XFD1048576", "x")
    read("stray.xlsx")


def repeated_cell():
    cell = '<table:table-cell office:value-type="float" table:number-columns-repeated="{}"/>'
    read(saved("wide.ods", ods([*BANKS, [Xml(cell.format(10**9))]])))


def long_parquet():
    rows = pl.LazyFrame().select(pl.repeat(True, 10**6).alias("0"))
    rows.with_columns(pl.col("0").alias(str(i)) for i in range(60)).sink_parquet("long.parquet")
    read("long.parquet")


def parquet_of_minus_six_values():
    pl.DataFrame({"equity": [9.0, 8.0]}).write_parquet("minus.parquet")
    # A data page's header opens with its count of values. Thrift writes 2 as 4, and -6 as 11.
    whole = Path("minus.parquet").read_bytes()
    read(saved("minus.parquet", whole.replace(b"\x2c\x15\x04", b"\x2c\x15\x0b")))


def xls_of_endless_sectors():
    whole = xls(BANKS)
    # Bytes 44 to 47 count the sectors of the file's allocation table.
    read(saved("endless.xls", whole[:44] + b"\xff\xff\xff\x7f" + whole[48:]))


def an_asset_each():
    names = pl.int_range(30_000, eager=True).cast(pl.String)
    banks = pl.DataFrame({"bank": names, "total_assets": 9, "equity": 1})
    read(banks, holdings=pl.DataFrame({"bank": names, "asset": names, "amount": 1}))


def drawn_links():
    members = np.arange(10**6)
    choose(np.random.default_rng(0), members, members, np.ones(10**6), 100)


def assets(groups):
    return {f"a{i}": asset(count=1000) for i in range(groups)}


CASES = {
    "a billion banks": (setting("credit-crunch", {"banks": 10**9}), "at most 100000"),
    "a billion members": (opening({"a": holder(count=10**9)}), "populations.a.count"),
    "members in all": (opening({k: holder(count=10**6) for k in "abc"}), "2,000,000 members"),
    "every pair": (
        opening({k: holder(count=100_000) for k in "ab"}, [loan("a", "b", 1)]),
        "contracts[1]: with one for each lender and each borrower",
    ),
    "drawn links": (drawn_links, "the links of 1,000,000 members"),
    "assets": (opening({"a": holder()}, assets=assets(1000)), "5,000 assets"),
    "holdings": (opening({"a": holder(count=200_000)}, assets=assets(1)), "the holdings of"),
    "history": (
        opening({"a": holder()}, assets=assets(2), market={"history": 10**5}),
        "market.history",
    ),
    "covariances": (
        setting("leverage-cycle", {"banks": 5000, "diversity": 0.1, "assets.stock.count": 500}),
        "the covariances",
    ),
    "extends itself": (scenario_file('extends = "my.toml"'), "back to itself"),
    "extends without end": (chain, "more than 50 files"),
    "nested lists": (scenario_file("a = " + "[" * 10**5 + "]" * 10**5), "nested"),
    "nested keys": (scenario_file("a." * 10**5 + "a = 1"), "nested"),
    "nested settings": (
        setting("credit-crunch", {"market." * 5000 + key: 1 for key in "ab"}),
        "nested",
    ),
    "a huge scenario": (lambda: marketsim.Simulation(hollow("huge.toml")), "over 50 MB"),
    "a huge table": (lambda: read(hollow("huge.csv")), "over 500 MB"),
    "a huge table in a scenario": (
        lambda: marketsim.Simulation("credit-crunch", {"tables.banks": hollow("huge.csv")}),
        "over 500 MB",
    ),
    "one long row": (
        lambda: read(saved("a.csv", "a,b\n" * 10**5 + "a," * 10**4 + "a")),
        "rows by 10,001 columns",
    ),
    "one long quoted row": (
        lambda: read(saved("a.csv", '"a\n",b\n' + "a," * 10**5 + "a")),
        "rows by 100,001 columns",
    ),
    "an inflating workbook": (inflating, "unpacks to over 500 MB"),
    "a stray cell": (stray_cell, "1,048,576 rows by 16,384 columns"),
    "a repeated cell": (repeated_cell, "1,000,000,000 columns"),
    "a long Parquet file": (long_parquet, "1,000,000 rows by 60 columns"),
    "a damaged count in Parquet": (parquet_of_minus_six_values, "the Parquet file is damaged"),
    "a damaged count in xls": (xls_of_endless_sectors, "it may be damaged"),
    "an asset for each bank": (an_asset_each, "30,000 banks in 30,000 assets"),
    "points": (sweep({k: range(1, 10_001) for k in ("banks", "steps", "dealers")}), "10,000,000"),
    "values": (sweep({"banks": range(10**12)}), "--vary banks"),
    "samples": (sweep({"shock": marketsim.Between(0, 1)}, samples=10**12), "--samples"),
    "seeds": (sweep({}, seeds=2**63), "--seeds"),
    "network": (lambda: marketsim.generate_network("random", 10**12), "the banks"),
    "degree": (lambda: marketsim.generate_network("scale-free", 10**6, degree=10**5), "the loans"),
    "draws": (
        lambda: marketsim.value_at_risk(RETURNS, [1, 1], method="monte_carlo", draws=10**12),
        "draws",
    ),
    "risk factors": (
        lambda: marketsim.value_at_risk(np.ones((5, 10**5)), np.ones(10**5), method="delta_normal"),
        "the covariances",
    ),
}

if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_DATA, (2 * 10**9,) * 2)
    for name, (ask, _) in CASES.items():
        try:
            ask()
        except (marketsim.InputError, MemoryError) as error:
            print(json.dumps([name, f"{type(error).__name__}: {error}"]), flush=True)
