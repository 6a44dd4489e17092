"""Splits, jumps and ruin in price files."""

import pytest

from instruments.errors import InputError
from marketsim.inputs.prices import read_prices

SPLIT = [(400, 100), (404, 101), (101, 101), (100, 100)]


@pytest.fixture
def prices(save):
    def write(header, rows):
        lines = (f"2024-03-{11 + i},{','.join(map(str, row))}\n" for i, row in enumerate(rows))
        return save("p.csv", f"Date,{header}\n{''.join(lines)}")

    return write


def test_the_adjusted_close_is_taken_where_there_was_a_split(prices):
    history = read_prices(prices("Close,Adj Close", SPLIT))
    assert history.names == ["Adj Close"]
    assert history.returns[:, 0] == pytest.approx([0.01, 0, -1 / 101])
    (warning,) = history.warnings
    assert "disagree on 2024-03-13" in warning
    assert "the price is the column Adj Close" in history.assumptions[0]


def test_a_close_that_is_asked_for_stays_with_a_warning(prices):
    history = read_prices(prices("Close,Adj Close", SPLIT), "Close")
    assert history.returns[1, 0] == pytest.approx(-0.75)
    assert "Close and Adj Close disagree" in history.warnings[0]


def test_each_ticker_has_its_own_adjusted_close(prices):
    rows = [(close, 7, adjusted, 7) for close, adjusted in SPLIT]
    history = read_prices(prices("A.Close,B.Close,A.Adjusted,B.Adjusted", rows), ["B", "A"])
    assert (history.names, history.prices[0].tolist()) == (["B", "A"], [7, 100])


def test_a_dividend_is_not_a_split(prices):
    history = read_prices(prices("Close,Adj Close", [(100, 99), (99, 99), (100, 100)]))
    assert (history.names, history.warnings) == (["Close"], ())


@pytest.mark.parametrize("factor", [100, 0.01, 1 / 2, 2 / 3])
def test_a_jump_draws_a_warning(prices, factor):
    rows = [[100], [101], [100], [100 * factor], [101 * factor]]
    (warning,) = read_prices(prices("X", rows)).warnings
    assert f"X goes from 100 to {100 * factor:g} on 2024-03-14" in warning


def test_a_crash_of_a_fifth_is_no_jump(prices):
    assert read_prices(prices("X", [[100], [101], [100], [79], [80]])).warnings == ()


@pytest.mark.parametrize("after", [0, ""])
def test_a_price_of_zero_ends_the_history(prices, after):
    history = read_prices(prices("Bank,Other", [(4, 5), (3, 5), (0, 5), (after, 5)]))
    assert history.returns.tolist() == [[-0.25, 0], [-1, 0]]
    assert "Bank is 0 on 2024-03-13" in history.warnings[0]


def test_ruin_on_a_day_that_is_dropped_still_counts(prices):
    history = read_prices(prices("Bank,Other", [(4, 5), (3, 5), (0, ""), ("", 5)]))
    assert history.returns[:, 0].tolist() == [-0.25, -1]


@pytest.mark.parametrize("rows", [[[4], [0], [3]], [[4], [0], [""], [3]], [[""], [0], [0]]])
def test_a_zero_that_ends_nothing_is_refused(prices, rows):
    with pytest.raises(InputError, match=r"row 3, column X: '0' can only end a series"):
        read_prices(prices("X", rows))


def test_zero_is_never_advised_for_an_unknown_price(prices):
    with pytest.raises(InputError, match=r"write one in digits, or leave it blank$"):
        read_prices(prices("X", [[4], ["#DIV/0!"], [3]]))


def test_negative_values_are_one_fault(prices):
    with pytest.raises(InputError, match=r"^p.csv, row 3.* is not a price \(2 such cells in all"):
        read_prices(prices("X", [[0.1], [-0.2], [-0.1]]))


@pytest.mark.parametrize(
    ("heading", "warns"),
    [("10_YR", True), ("BBB corporate yield", True), ("High Yield Index", False), ("RATE", False)],
)
def test_a_yield_draws_a_warning(prices, heading, warns):
    assert bool(read_prices(prices(heading, [[4], [4.1]])).warnings) == warns
