"""marketsim var, and the advice that it gives."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest

from command import marketsim_command

DAYS = ["2024-03-04", "2024-03-05", "2024-03-06", "2024-03-07"]


def write(header, dates, *columns):
    rows = (",".join(map(str, row)) for row in zip(dates, *columns, strict=True))
    Path("p.csv").write_text("\n".join([header, *rows]), encoding="utf-8")


def figures(*arguments, file="p.csv"):
    status, out, error = marketsim_command("var", file, "--json", *arguments)
    assert status == 0, error
    return json.loads(out)


def pasted(message, flag):
    """The words that a real shell makes of the advice at the end of a message."""
    if not shutil.which("sh"):
        pytest.skip("there is no POSIX shell")
    advice = message[message.rindex(flag) :].splitlines()[0]
    shell = subprocess.run(
        ["sh", "-c", f"printf '%s\\n' {advice}"], capture_output=True, check=True
    )
    return shell.stdout.decode().splitlines()


@pytest.mark.parametrize(
    "name", ["1 Mo", "S&P 500 (US$)", "Moody's", "EURUSD=X", "^GSPC", "$HOME", "-x", "a*;b"]
)
def test_the_suggested_position_can_be_pasted(here, name):
    write(f"Date,{name},Other", DAYS, [100, 90, 90, 90], [5, 5, 5, 5])
    error = marketsim_command("var", "p.csv").err
    assert figures(*pasted(error, "--position"))["expected_shortfall"] == pytest.approx(10)


@pytest.mark.parametrize("asked", [(), ("--position", "OLD=1", "--position", "AAA=1")])
def test_columns_with_gaps_are_named(here, asked):
    write("Date,OLD,NEW,AAA", DAYS, [2, *["N/A"] * 3], ["N/A", "N/A", 3, 3.1], [10, 8, 8, 8])
    error = marketsim_command("var", "p.csv", *asked).err
    assert "gaps in OLD (3 dates)" in error
    assert figures(*pasted(error, "--position"))["expected_shortfall"] == pytest.approx(20)


def test_the_suggested_column_of_dates_can_be_pasted(here):
    write("Fiscal year's end,X", [2022, 2023, 2024], [100, 90, 90])
    error = marketsim_command("var", "p.csv").err
    assert figures(*pasted(error, "--column"))["period"] == "year"


def test_the_suggested_column_of_series_can_be_pasted(here):
    write("Date,Fund no.,Value", DAYS * 2, [7] * 4 + [8] * 4, [10, 9, 9, 9, 5, 5, 5, 5])
    series = pasted(marketsim_command("var", "p.csv").err, "--column")
    held = pasted(marketsim_command("var", "p.csv", *series).err, "--position")
    assert figures(*series, *held)["expected_shortfall"] == pytest.approx(10)


def test_the_suggested_window_gives_a_backtest(here):
    write("Date,X", DAYS, [100, 90, 90, 90])
    error = marketsim_command("var", "p.csv").err
    assert figures(*pasted(error, "--window"))["backtest"]["days"] == 1


def test_positions_follow_their_names(here):
    write("Country,Date,Value", ["AA"] * 4 + ["BB"] * 4, DAYS * 2, [10, 9, 9, 9, 10, 8, 8, 8])
    held = ("--position", "BB=100", "--position", "AA=-50")
    assert figures(*held)["expected_shortfall"] == pytest.approx(20 - 5)


def test_monthly_prices_are_named_and_have_no_basel_zone(here):
    write("Date,Close", [f"2023-{month:02}-01" for month in range(1, 13)], range(100, 112))
    out = marketsim_command("var", "p.csv", "--window", 5).out
    assert "11 monthly returns" in out
    assert "one month, 99%" in out
    assert not [word for word in ("Basel", "day", "daily") if word in out]
    found = figures("--window", 5)
    assert (found["period"], found["days"], found["backtest"]["zone"]) == ("month", 11, None)


def test_the_basel_zone_says_how_many_days_it_rests_on(here):
    write("Date,Close", DAYS, [100, 99, 100, 101])
    assert "Basel zone, last 1 day " in marketsim_command("var", "p.csv", "--window", 2).out


def test_a_tail_probability_is_warned_of_once(here):
    write("Date,Close", DAYS, [100, 99, 100, 101])
    _, out, error = marketsim_command("var", "p.csv", "--confidence", 0.01, "--window", 2, "--json")
    assert error.count("warning: confidence is 0.01, which looks like a tail probability") == 1
    assert json.loads(out)["warnings"][0].endswith("give 0.99")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--position", "Close"], "COLUMN=AMOUNT"),
        (["--position", "Close=nan"], "must be a number"),
        (["--position", "Close=1", "--position", "Close=2"], "twice"),
        (["--position", "Close=1", "--position", "close=2"], "twice"),
        (["--window", "1"], "--window is 1"),
    ],
)
def test_bad_options(here, arguments, message):
    write("Date,Close", DAYS, [100, 99, 100, 101])
    status, _, error = marketsim_command("var", "p.csv", *arguments)
    assert status == 2
    assert message in error


def test_the_sp500(reference_data):
    found = figures(file=reference_data / "market/sp500_daily_1999_2018.csv")
    measures = [found["value_at_risk"], found["expected_shortfall"]]
    assert measures == pytest.approx([0.0330594, 0.047079], abs=5e-8)
    assert (found["period"], found["backtest"]["days"], found["warnings"]) == ("day", 4780, [])


@pytest.mark.parametrize(
    ("name", "period"),
    [("fed_severely_adverse_2025.csv", "quarter"), ("yield-curve-rates-1990-2023.csv", "day")],
)
def test_the_advice_for_official_downloads_works(reference_data, name, period):
    file = reference_data / "market" / name
    held = pasted(marketsim_command("var", file).err, "--position")
    assert figures(*held, "--window", 10_000, file=file)["period"] == period
