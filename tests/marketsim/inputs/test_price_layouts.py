"""Price files as their publishers lay them out."""

from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pytest

from instruments.errors import InputError
from marketsim.inputs.options import ReadOptions
from marketsim.inputs.prices import read_prices

DAYS = [date(2024, 3, 13), date(2024, 3, 14), date(2024, 3, 15)]
# LOW is a ticker as well as a field.
CLOSES = {"EURUSD=X": [100, 102, 101], "LOW": [50, 51, 52]}
BOTH = [[100, 50], [102, 51], [101, 52]]
ROWS = "2024-03-13,100\n2024-03-14,102\n2024-03-15,101\n"


def download(tickers=tuple(CLOSES), fields=("Close", "High", "Low", "Open", "Volume")):
    """A frame of the shape that yfinance gives."""
    above = {"Close": 0, "High": 2, "Low": -2, "Open": 1, "Volume": 5000}
    columns = {(f, t): np.add(CLOSES[t], above[f]) for f in fields for t in tickers}
    frame = pd.DataFrame(columns, index=pd.DatetimeIndex(DAYS, name="Date"))
    return frame.rename_axis(columns=["Price", "Ticker"])


def by_ticker(frame):
    return frame.swaplevel(axis=1).sort_index(axis=1)


SAVED = {
    "as it is": lambda frame: frame.to_csv(),
    "unnamed levels": lambda frame: frame.rename_axis(columns=[None, None]).to_csv(),
    "unnamed index": lambda frame: frame.rename_axis(index=None).to_csv(),
    "dates as a column": lambda frame: frame.reset_index().to_csv(index=False),
    "titled and fenced": lambda frame: f"```\nMy prices\n\n{frame.to_csv()}```\n",
    "with a column of notes": lambda frame: frame.to_csv(lineterminator=",checked\n"),
    "flattened": lambda frame: frame.set_axis(frame.columns.map("_".join), axis=1).to_csv(),
    "tuples": lambda frame: frame.set_axis(frame.columns.map(str), axis=1).to_csv(),
}


@pytest.mark.parametrize("grouping", [lambda frame: frame, by_ticker], ids=["field", "ticker"])
@pytest.mark.parametrize("saved", [*SAVED, "frame"])
def test_several_tickers_from_yfinance(save, grouping, saved):
    frame = grouping(download())
    source = frame if saved == "frame" else save("p.csv", SAVED[saved](frame))
    history = read_prices(source)
    assert (history.names, history.dates, history.prices.tolist()) == (list(CLOSES), DAYS, BOTH)
    assert read_prices(source, ["LOW Low", "eurusd=x"]).prices[0].tolist() == [48, 100]


@pytest.mark.parametrize("grouping", [lambda frame: frame, by_ticker], ids=["field", "ticker"])
@pytest.mark.parametrize("asked", [None, "LOW", "Close", "Close LOW"])
def test_one_ticker_from_yfinance(save, grouping, asked):
    path = save("p.csv", grouping(download(["LOW"])).to_csv())
    if asked == "LOW":
        assert read_prices(path, "Low").prices[:, 0].tolist() == [48, 49, 50]
    assert read_prices(path, asked).prices[:, 0].tolist() == CLOSES["LOW"]


def test_closes_alone_from_yfinance(save):
    history = read_prices(save("p.csv", download(fields=["Close"]).to_csv()))
    assert (history.names, history.prices.tolist()) == (list(CLOSES), BOTH)


def test_a_workbook_merges_the_cells_of_a_field(workbook):
    head = [["Price", "Close", None, "Open", None], ["Ticker", *CLOSES, *CLOSES], ["Date"]]
    rows = [[day, *closes, 1, 1] for day, closes in zip(DAYS, BOTH, strict=True)]
    assert read_prices(workbook(Sheet1=head + rows)).prices.tolist() == BOTH


def test_a_row_of_units_is_not_a_row_of_tickers(save):
    text = "Date,Close,Volume\n,USD,shares\n" + ROWS.replace("\n", ",5\n")
    assert read_prices(save("p.csv", text)).names == ["Close"]


def long_rows(form):
    closes = (("AA", CLOSES["EURUSD=X"]), ("BB", CLOSES["LOW"]))
    return "".join(
        form.format(name=name, code=ord(name[0]), day=day, price=price) + "\n"
        for name, prices in closes
        for day, price in zip(DAYS, prices, strict=True)
    )


@pytest.mark.parametrize(
    ("header", "form", "footer"),
    [
        ("Country,Date,Value", "{name},{day},{price}", ""),
        ("Country,Date,Value", "{name},{day},{price}", "Total,,456\n"),
        ("Date,Ticker,Open,Close,Volume", "{day},{name},1,{price},0", ""),
        ("FREQ,REF_AREA,TIME_PERIOD,OBS_VALUE,DECIMALS", "D,{name},{day},{price},2", ""),
        ("Scenario,Date,House prices", "{name},{day},{price}", ""),
    ],
)
def test_series_one_under_another(save, header, form, footer):
    path = save("p.csv", f"{header}\n{long_rows(form)}{footer}")
    history = read_prices(path)
    assert (history.names, history.prices.tolist()) == (["AA", "BB"], BOTH)
    assert read_prices(path, ["BB", "AA"]).prices.tolist() == [row[::-1] for row in BOTH]


def test_several_columns_for_each_series(save):
    path = save("p.csv", "Scenario,Date,Shares,Houses\n" + long_rows("{name},{day},{price},7"))
    assert read_prices(path).names == ["AA Shares", "AA Houses", "BB Shares", "BB Houses"]
    assert read_prices(path, "BB Shares").prices[:, 0].tolist() == CLOSES["LOW"]


def test_two_tickers_that_never_overlap_are_not_one_series(save):
    text = "Date,Ticker,Close\n2024-03-12,A,1\n2024-03-13,A,2\n2024-03-14,B,90\n2024-03-15,B,99\n"
    with pytest.raises(InputError, match=r"gaps in A \(2 dates\), B"):
        read_prices(save("p.csv", text))


def test_a_date_repeated_within_a_series_is_refused_only_if_that_is_read(save):
    rows = long_rows("{name},{day},{price}") + "BB,2024-03-15,53\n"
    path = save("p.csv", "Country,Date,Value\n" + rows)
    with pytest.raises(InputError, match=r"row 8.*'2024-03-15 of BB' is in row 7 too"):
        read_prices(path)
    assert read_prices(path, "AA").prices[:, 0].tolist() == CLOSES["EURUSD=X"]


def test_a_column_of_codes_names_the_series_if_the_user_says_so(save):
    path = save("p.csv", "Code,Date,Value\n" + long_rows("{code},{day},{price}"))
    history = read_prices(path, reading=ReadOptions(columns={"series": "Code"}))
    assert (history.names, history.prices.tolist()) == (["65", "66"], BOTH)


@pytest.mark.parametrize(
    "top",
    [
        "Series Description,Some rate\nUnit:,Currency\nMultiplier:,1\nTime Period,RATE\n",
        "Date:,2024-05-01\nPeriod:,Daily\nDate,RATE\n",
        "Date:,2024-05-01\nSource,A bank\nAs of,RATE\n",
        "Exchange rates,Table 4\nAs of,RATE\nUnit,EUR\n",
    ],
)
def test_the_header_is_found_under_a_preamble(save, top):
    history = read_prices(save("p.csv", top + ROWS))
    assert (history.names, history.prices.tolist()) == (["RATE"], [[100], [102], [101]])


def test_a_first_row_of_prices_is_not_taken_for_a_header(save):
    with pytest.raises(InputError, match="row 1: the prices have no header"):
        read_prices(save("p.csv", ROWS))
    with pytest.raises(InputError, match=r"row 2.*'soon' is not a date"):
        read_prices(save("p.csv", "As of,RATE\nsoon,99\n" + ROWS))


def test_a_year_beside_the_dates_is_neither_the_date_nor_a_price():
    history = read_prices(pl.DataFrame({"Year": 2024, "As of": DAYS, "X": [1, 2, 3]}))
    assert (history.names, history.dates) == (["X"], DAYS)


def test_a_price_is_never_advised_as_the_date(save):
    with pytest.raises(InputError, match="no column of dates") as caught:
        read_prices(save("p.csv", "Dow,Gold\n34508,2001\n34600,2002\n"))
    assert "--column" not in str(caught.value)


def test_rows_cannot_be_chosen_as_those_of_banks_are(save):
    with pytest.raises(InputError, match="does not apply to prices"):
        read_prices(save("p.csv", "Date,X\n" + ROWS), reading=ReadOptions(where={"X": "100"}))


@pytest.mark.parametrize(
    ("header", "row", "names"),
    [
        ("As of,T5,T110", "2024-03-{},1,2", ["T5", "T110"]),
        ("Date,T5,1Q25", "2024-03-{},1,2", ["T5", "1Q25"]),
        ("<TICKER>,<PER>,<DATE>,<OPEN>,<LOW>,<CLOSE>", "A.US,D,202403{},1,1,2", ["<CLOSE>"]),
        ("Date,Close,Change %", "2024-03-{},2,-1%", ["Close"]),
        ("realtime_start,date,value", "2024-05-01,2024-03-{},2", ["value"]),
    ],
)
def test_plain_headers_that_look_like_something_else(save, header, row, names):
    text = "\n".join([header, *(row.format(each.day) for each in DAYS)])
    history = read_prices(save("p.csv", text))
    assert (history.names, history.dates, history.prices[0, -1]) == (names, DAYS, 2)


def test_a_blank_ticker_is_named_as_the_fault(save):
    rows = long_rows("{name},{day},{price}").replace("BB", "", 1)
    with pytest.raises(InputError, match="row 5, column Ticker: the cell is blank"):
        read_prices(save("p.csv", "Ticker,Date,Close\n" + rows))


def test_named_series_that_follow_each_other_are_not_joined(save):
    rows = "2024-03-13,100,A\n2024-03-14,102,A\n2024-03-15,50,B\n2024-03-18,51,B\n"
    path = save("prices.csv", f"Date,Close,Name\n{rows}")
    assert read_prices(path, "B").returns.ravel().tolist() == pytest.approx([0.02])
    with pytest.raises(InputError):
        read_prices(path)
