"""Whatever a table holds and however it was saved, it is read rightly or refused clearly."""

import contextlib
import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing.parametric import dataframes

from instruments.errors import InputError
from marketsim.inputs.eba import read_eba
from marketsim.inputs.prices import read_prices
from marketsim.inputs.stress_tables import read_banking_system
from saving import FORMS, TEXT_FORMS, Form, damaged, polars_frame, unzipped, zipped

NAMES = st.sampled_from(
    [
        *(
            "Alder",
            "Société Générale",
            "007",
            "7",
            "1e5",
            "NA",
            "Total Bank",
            "#1 Bank",
            "中国银行",
        ),
        *("Smith, Jones & Co.", 'The "Old" Bank', "A;B|C", "Alpha (UK)", "'t Hooft", "TRUE"),
        *("Bank", "Notes: Ltd", "2024-01-31", "12,5", "Equity (UK)", "Lender", '"Q"'),
    ]
)
MONEY = st.integers(1, 10**8).map(lambda cents: cents / 100)


def amounts(draw, rows, columns):
    row = st.lists(st.just(0.0) | MONEY, min_size=columns, max_size=columns)
    return np.array(draw(st.lists(row, min_size=rows, max_size=rows)))


def wide(corner, down, across, values):
    return [[corner, *across], *([a, *row] for a, row in zip(down, values.tolist(), strict=True))]


def long(header, down, across, values):
    return [header, *([down[i], across[j], values[i, j].item()] for i, j in np.argwhere(values))]


@pytest.mark.slow
@given(data=st.data(), banks=st.lists(NAMES, min_size=2, max_size=5, unique=True))
def test_a_banking_system_reads_back_as_it_was_saved(here, data, banks):
    draw, count, assets = data.draw, len(banks), ["bonds", "Shares, listed"]
    loans, held = amounts(draw, count, count) * (1 - np.eye(count)), amounts(draw, count, 2)
    sheets, losses = amounts(draw, count, 2) + 4e6, amounts(draw, count, 1)
    depth = np.array([[draw(MONEY), 0.02], [draw(MONEY), 0.25]])
    held[0] += 1
    tables = {
        "banks": wide("bank", banks, ["external_assets", "external_liabilities"], sheets),
        "exposures": wide("from/to", banks, banks, loans)
        if draw(st.booleans())
        else long(["lender", "borrower", "amount"], banks, banks, loans),
        "holdings": wide("bank", banks, assets, held)
        if draw(st.booleans())
        else long(["bank", "asset", "amount"], banks, assets, held),
        "shock": wide("bank", banks, ["external_asset_loss"], losses),
        "liquidity": wide("asset", assets, ["daily_turnover", "daily_volatility"], depth),
    }
    for name in draw(st.sets(st.sampled_from(["banks", "shock"]))):
        tables[name].append(["Total", *np.sum([r[1:] for r in tables[name][1:]], axis=0).tolist()])
    system = read_banking_system(
        **{name: draw(FORMS).save(name, rows) for name, rows in tables.items()}
    )
    read = np.zeros_like(loans)
    read[system.lenders, system.borrowers] = system.amounts
    assert (system.banks, system.assets) == (banks, assets)
    for found, saved in (
        (np.column_stack([system.external_assets, system.external_liabilities]), sheets),
        (read, loans),
        (system.holdings, held),
        (system.losses, losses[:, 0]),
        ([[system.turnover[name], system.volatility[name]] for name in assets], depth),
    ):
        np.testing.assert_allclose(found, saved, rtol=1e-14)


@pytest.mark.slow
@given(
    form=FORMS,
    days=st.dictionaries(
        st.dates(datetime.date(1970, 1, 1), datetime.date(2060, 1, 1)),
        st.tuples(MONEY, MONEY),
        min_size=1,
        max_size=6,
    ),
    spelling=st.sampled_from(
        ["%Y-%m-%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d %b %Y"]
    ),
)
def test_prices_read_back_as_they_were_saved(here, form, days, spelling):
    if "%y" in spelling:  # Two digits cannot place scattered years that are far apart.
        days = {day.replace(year=1972 + day.year % 44): each for day, each in days.items()}
    days |= {datetime.date(1969, 5, 31): (1.0, 2.0)}  # It shows whether the day comes first.
    rows = [["Date", "A", "B"], *([day.strftime(spelling), *each] for day, each in days.items())]
    history = read_prices(form.save("prices", rows))
    assert history.dates == sorted(days)
    assert history.prices.tolist() == [list(days[day]) for day in sorted(days)]


EBA = ["LEI_code", "Bank_name", "Period", "Country", "Exposure", "Loan_Amount", "Bond_Amount"]


def eba_exposures(banks):
    return [[*EBA, "Total_Amount"]] + [
        [f"L{i}", bank, 201512, "Total", exposure, amount, 0.0, amount]
        for i, (bank, (loans, capital)) in enumerate(banks.items())
        for exposure, amount in (
            ("Total assets", 3e6),
            ("Common tier1 equity capital", capital),
            ("Retail", loans),
        )
    ]


def eba_rates(count):
    header = ["LEI_code", "Period", "Scenario", "Country", "Exposure", "Impairment_rate"]
    return [header, *([f"L{i}", 201612, "Adverse", "Total", "Retail", 0.25] for i in range(count))]


@pytest.mark.slow
@given(FORMS, FORMS, st.dictionaries(NAMES, st.tuples(MONEY, MONEY), min_size=1, max_size=3))
def test_the_ebas_tables_read_back_as_they_were_saved(here, first, second, banks):
    system = read_eba(
        first.save("eba", eba_exposures(banks)), second.save("rates", eba_rates(len(banks)))
    )
    assert system.banks == list(banks)
    found = np.column_stack([4 * system.losses, system.equity])
    np.testing.assert_allclose(found, list(banks.values()), atol=1e-8)


BANKS = [["bank", "total_assets", "equity", "cash"], ["A", 90.5, 9.0, 1.0], ["B", 80.0, 8.0, 2.0]]
HELD = [["bank", "asset", "amount"], ["A", "x", 1.0], ["B", "y", 2.5]]
ONE_BANK = eba_exposures({"A": (5.0, 1.0)})


def beside_banks(table, **others):
    return lambda source: read_banking_system(polars_frame(BANKS), **{table: source}, **others)


READERS = [
    (read_banking_system, BANKS),
    (beside_banks("exposures"), [["lender", "borrower", "amount"], ["A", "B", 1.5]]),
    (beside_banks("exposures"), [["to", "A", "B"], ["A", 0.0, 1.5], ["B", 2.0, 0.0]]),
    (beside_banks("holdings"), HELD),
    (beside_banks("holdings"), [["bank", "x", "y"], ["A", 1.0, 0.0], ["B", 0.0, 2.5]]),
    (beside_banks("shock"), [["bank", "external_asset_loss"], ["A", 1.5], ["B", 2.0]]),
    (
        beside_banks("liquidity", holdings=polars_frame(HELD)),
        [["asset", "daily_turnover", "daily_volatility"], ["x", 5.0, 0.02], ["y", 6.0, 0.01]],
    ),
    (read_prices, [["date", "A"], ["2024-01-02", 1.5], ["2024-01-03", 2.0], ["2024-01-04", 2.5]]),
    (read_eba, ONE_BANK),
    (lambda source: read_eba(polars_frame(ONE_BANK), source), eba_rates(1)),
    (
        lambda source: read_eba(polars_frame(ONE_BANK), None, source),
        [["Country", "Year", "Volume"], ["DE", 2015, 7.0], ["FR", 2015, 2.0]],
    ),
]
CELLS = st.sampled_from(
    [
        *(None, "", " ", "-", "Total", "Total A", "unit", "A", "B", "a", "bank", "amount"),
        *("date", "asset", "Source: x", "#DIV/0!", "nan", "5%", "€5", "1,234", "1.234", "()"),
        *("{x}", '"', "a\nb", "\u200b", "\xad", "²", "٣", "9" * 400, "1/2/2024", "99999999"),
        *(0.0, -1.0, 1e-320, 1e308, 2**63, float("inf"), float("nan"), True),
    ]
) | st.text(max_size=4)


@st.composite
def muddled(draw, rows):
    """A table with cells overwritten, and rows or columns dropped or repeated."""
    rows = [list(row) for row in rows]
    for _ in range(draw(st.integers(1, 4))):
        i, j = draw(st.integers(0, len(rows) - 1)), draw(st.integers(0, len(rows[0]) - 1))
        change, cell = draw(st.sampled_from("ccccrCRdD")), draw(CELLS)
        if change == "c":
            rows[i][j] = cell
        elif change == "r":
            rows.insert(i, list(rows[i]))
        elif change == "R":
            rows.insert(i + 1, [cell] * len(rows[0]))
        elif change == "C":
            rows = [rows[0], *([*row[:j], cell, *row[j + 1 :]] for row in rows[1:])]
        elif change == "d":
            rows = rows[:i] + rows[i + 1 :] or rows
        elif len(rows[0]) > 1:
            rows = [row[:j] + row[j + 1 :] for row in rows]
    return rows


def read_or_refuse(reader, source):
    try:
        result = reader(source)
    except InputError as error:
        message = str(error)
    else:
        arrays = [each for each in vars(result).values() if isinstance(each, np.ndarray)]
        assert all(np.isfinite(each).all() for each in arrays)
        return
    assert (source.name if isinstance(source, Path) else "frame") in message
    assert len(message) < 10_000


@pytest.mark.slow
@given(
    st.data(), st.sampled_from(READERS), FORMS.filter(lambda f: f.kind not in ("polars", "parquet"))
)
def test_a_muddled_table_is_read_or_refused(here, data, case, form):
    reader, rows = case
    read_or_refuse(reader, form.save("table", data.draw(muddled(rows))))


@given(
    st.data(),
    st.sampled_from(READERS),
    TEXT_FORMS | st.builds(Form, st.sampled_from(["xlsx", "xls", "ods", "parquet"])),
)
def test_a_damaged_file_is_read_or_refused(here, data, case, form):
    reader, rows = case
    content = form.data(rows)
    if content.startswith(b"PK") and data.draw(st.booleans()):
        parts = unzipped(content)
        name = data.draw(st.sampled_from([n for n in parts if "sheet" in n or "content" in n]))
        content = zipped(parts | {name: data.draw(damaged(parts[name]))})
    else:
        content = data.draw(damaged(content) | st.binary())
    (here / "table").write_bytes(content)
    read_or_refuse(reader, Path("table"))


@pytest.mark.slow
@given(st.sampled_from(READERS), dataframes(cols=1, min_size=3, max_size=3), st.integers(0, 7))
def test_a_column_of_any_type_is_read_or_refused(case, odd, place):
    reader, rows = case
    frame = polars_frame(rows)
    column = odd.to_series().head(len(frame)).alias(frame.columns[place % frame.width])
    frame = frame.with_columns(column)
    read_or_refuse(reader, frame)
    with contextlib.suppress(OverflowError, pl.exceptions.PanicException):
        frame = pd.DataFrame(frame.to_dict(as_series=False))
    read_or_refuse(reader, frame)
