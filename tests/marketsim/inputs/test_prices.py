from datetime import date

import numpy as np
import pandas as pd
import pytest

from instruments.errors import InputError
from marketsim.inputs.options import ReadOptions
from marketsim.inputs.prices import read_prices

DAYS = [date(2024, 1, 2), date(2024, 1, 15)]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("2024-01-02", "2024-01-15T16:00:00-05:00"),
        ("2024/1/2", "20240115"),
        ("1/2/2024", "1/15/2024 4:00 PM"),
        ("02.01.24", "15.01.24"),
        ("2-Jan-24", "Monday, January 15th, 2024"),
        ("2. Januar 2024", "15 janv. 2024"),
        ("45293", "45306"),
    ],
)
def test_spellings_of_dates_in_any_order(save, first, second):
    history = read_prices(save("p.csv", f"Date;X\n{second};110\n{first};100\n"))
    assert history.dates == DAYS
    assert history.returns == pytest.approx(np.array([[0.1]]))


def test_ambiguous_dates_need_the_option(save):
    path = save("p.csv", "date,X\n01/02/2024,1\n01/03/2024,2\n")
    with pytest.raises(InputError, match=r"row 2, column date: .*--date-order"):
        read_prices(path)
    assert read_prices(path, reading=ReadOptions(date_order="mdy")).dates[0] == date(2024, 1, 2)
    assert read_prices(path, reading=ReadOptions(date_order="dmy")).dates[0] == date(2024, 2, 1)


def test_the_close_is_the_default_and_columns_can_be_chosen(save):
    path = save("p.csv", "Date,Open,Close,Volume\n2024-01-02,1,2,0\n2024-01-15,3,4,0\n")
    assert read_prices(path).names == ["Close"]
    assert read_prices(path, ["close", "open"]).prices.tolist() == [[2, 1], [4, 3]]
    with pytest.raises(InputError, match="did you mean 'Open'"):
        read_prices(path, ["Opne"])


def test_a_day_with_a_missing_price_is_dropped(save):
    text = "date,A,B\n2024-01-02,1,2\n2024-01-03,.,2\n2024-01-04,1,\n2024-01-15,3,4\n"
    history = read_prices(save("p.csv", text))
    assert (history.dates, history.names) == (DAYS, ["A", "B"])
    assert "dropped 2 dates" in history.warnings[0]


def test_faults_come_together(save):
    with pytest.raises(InputError) as caught:
        read_prices(save("p.csv", "date,A\n2024-01-02,1\n2024-01-02,-1\n2024-02-30,x\n"))
    for part in ("is in row 2 too", "'-1' is below 0", "is not a date", "'x' is not a number"):
        assert part in str(caught.value)


def test_dates_in_a_workbook_and_in_an_index(workbook):
    book = workbook(Sheet1=[["Date", "X"], [DAYS[0], 1.5], [DAYS[1], 3]])
    series = pd.Series([1.5, 3], index=pd.to_datetime(DAYS), name="X")
    for source in (book, series):
        history = read_prices(source)
        assert (history.dates, history.prices.tolist()) == (DAYS, [[1.5], [3]])


def test_real_histories(reference_data):
    index = read_prices(reference_data / "market/sp500_daily_1999_2018.csv")
    assert index.dates[0] == date(1999, 1, 4)
    assert -np.quantile(index.returns, 0.01) == pytest.approx(0.0330594, abs=1e-7)
    vix = read_prices(reference_data / "market/vix_fred_style_2014_2019.csv")
    assert date(2014, 1, 20) not in vix.dates
    assert "missing price" in vix.warnings[0]


def test_a_price_whose_return_would_overflow_is_refused(save):
    with pytest.raises(InputError, match=r"row 2, column 7: .* too small"):
        read_prices(save("p.csv", "date,7\n2024-01-01,1e-320\n2024-01-02,5\n"), [7])
