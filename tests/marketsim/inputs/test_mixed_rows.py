"""Rows that must not be added to the rest: other dates, scenarios and currencies, and averages."""

import re
import shlex

import polars as pl
import pytest

import marketsim
from command import marketsim_command
from marketsim import InputError, ReadOptions, read_banking_system

HEAD = "bank,total_assets,equity"
BANKS = f"{HEAD}\nAlder,2400,130\nBirch,1800,106\nCedar,1200,58\n"
TWO_DATES = "date,lender,borrower,amount\n2023-12-31,Alder,Cedar,80\n2024-12-31,Alder,Cedar,82\n"


@pytest.fixture
def read(save):
    def read(banks=BANKS, where=None, **tables):
        files = {name: save(f"{name}.csv", text) for name, text in tables.items()}
        reading = ReadOptions(where=where or {})
        return read_banking_system(save("banks.csv", banks), **files, reading=reading)

    return read


def advised(message, flag="--where"):
    """The options at the ends of a message's lines, as a shell would split them."""
    return [word for line in re.findall(f"{flag} .*", message) for word in shlex.split(line)]


def follow(read, **tables):
    """Read tables that are refused, and again as the message advises."""
    with pytest.raises(InputError) as refusal:
        read(**tables)
    where = dict(each.split("=", 1) for each in advised(str(refusal.value))[1::2])
    return read(**tables, where=where)


def test_two_dates_are_refused_with_advice_that_can_be_pasted(save):
    command = ["stress", "--banks", save("banks.csv", BANKS), "--fail", "Cedar", "--out", "out"]
    command += ["--exposures", save("loans.csv", TWO_DATES)]
    refused = marketsim_command(*command)
    assert (refused.status, "'2023-12-31', '2024-12-31'" in refused.err) == (2, True)
    assert marketsim_command(*command, *advised(refused.err)).status == 0
    # 130 - 82. Both years together would take 162, and ruin it.
    assert pl.read_csv("out/results.csv").row(0)[:4] == ("Alder", 130, 48, False)
    assert "--where exposures.date=2024-12-31" in marketsim.load("out").manifest.command


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("Reporting date", "30/06/2024", "31/12/2024"),
        ("Bank's ref. day", "31 Mar 2024", "30 Jun 2024"),
        ("Period", "202312", "202412"),
        ("year", "2023.10", "2024.10"),
        ("Stichtag", "31.12.2023", "31.12.2024"),
        ("time", "2024-01-05 17:00", "2024-01-05 09:00"),
        ("Scenario", "$1 (base)", "it's adverse"),
    ],
)
def test_a_scenario_is_advised_a_setting_that_can_be_pasted(save, heading, first, second):
    rows = f"{heading},lender,borrower,amount\n{first},Alder,Cedar,80\n{second},Alder,Cedar,82\n"
    tables = {"tables.banks": save("b.csv", BANKS), "tables.exposures": save("e.csv", rows)}
    command = ["check", "credit-crunch", *(f"--set={key}={v}" for key, v in tables.items())]
    refused = marketsim_command(*command)
    assert (refused.status, "--where" in refused.err) == (2, False)
    done = marketsim_command(*command, *advised(refused.err, "(?<=as in )--set"))
    assert done.status == 0, done.err


def test_a_scenario_file_chooses_a_date(save):
    save("b.csv", BANKS), save("e.csv", TWO_DATES)
    text = 'extends = "credit-crunch"\n[tables]\nbanks = "b.csv"\nexposures = "e.csv"\n'
    for where in ("{ date = 2023-12-31 }", '{ exposures.Date = "31 Dec 2023" }'):
        scenario = marketsim.Scenario.load(save("my.toml", f"{text}where = {where}"))
        assert scenario.plan.given.data.amounts.tolist() == [80]


def test_one_choice_serves_every_table_however_it_spells_the_date(read):
    system = read(
        f"Date,{HEAD}\n31/12/2023,Alder,90,9\n31/12/2024,Alder,200,8\n31/12/2024,Cedar,100,7\n"
        ",Total,390,24\n",
        {"date": "2024-12-31"},
        exposures=TWO_DATES,
        holdings="date,bank,asset,amount\n20231231,Alder,bonds,1\n20241231,Alder,bonds,2\n",
        shock="bank,external_asset_loss,date\nCedar,3,31 Dec 2024\nCedar,4,31 Dec 2025\n",
    )
    assert (system.equity.tolist(), system.amounts.tolist()) == ([8, 7], [82])
    assert (system.holdings.tolist(), system.losses.tolist()) == ([[2], [0]], [0, 3])
    assert not system.warnings


def test_the_advice_for_every_table_and_form_works_at_once(read):
    system = follow(
        read,
        banks=f"year,{HEAD}\n2023,A,90,9\n2023,B,90,9\n2024,A,100,8\n2024,B,100,7\n",
        exposures="year,,A,B\n2023,A,0,1\n2023,B,2,0\n2024,A,0,3\n2024,B,4,0\n",
        holdings="bank,year,10 year bonds\nA,2023,5\nA,2024,6\n",
        shock="scenario,year,bank,external_asset_loss\nbad,2025,A,1\nbad,2026,A,2\nok,2026,A,0\n",
    )
    assert (system.equity.tolist(), system.amounts.tolist()) == ([8, 7], [3, 4])
    assert (system.assets, system.holdings.tolist()) == (["10 year bonds"], [[6], [0]])
    assert system.losses.tolist() == [2, 0]


def test_two_dates_are_refused_though_no_pair_repeats(read):
    assert follow(read, exposures=TWO_DATES.replace("Cedar,80", "Birch,80")).amounts == [82]


def test_banks_that_each_report_on_their_own_date_are_read_with_a_warning(read):
    system = read(f"{HEAD},date\nA,9,1,2024-12-31\nB,9,1,2025-03-31\n")
    assert (system.banks, "not all of one date" in system.warnings[0]) == (["A", "B"], True)


def test_tables_of_different_dates_draw_a_warning(read):
    banks = f"{HEAD},date\nAlder,900,1,31/12/2023\nCedar,900,1,31/12/2023\n"
    (warning,) = read(banks, {"exposures.date": "2024-12-31"}, exposures=TWO_DATES).warnings
    assert "differ in their date" in warning
    assert not read(banks, {"exposures.date": "2023-12-31"}, exposures=TWO_DATES).warnings


def test_currencies_are_added_only_when_the_user_says_that_they_are_converted(read):
    loans = "lender,borrower,amount,CCY\nAlder,Cedar,1,EUR\nAlder,Cedar,2,USD\n"
    assert follow(read, exposures=loans).amounts == [3]


@pytest.mark.parametrize(
    ("heading", "values", "warns"),
    [
        ("Maturity date", ("2025-01-31", "2026-01-31"), False),
        ("instrument", ("loan", "bond"), False),
        ("date", ("2024-12-31", "31 Dec 2024"), False),
        ("source", ("survey", "register"), True),
    ],
)
def test_loans_that_differ_in_their_terms_still_add_up(read, heading, values, warns):
    loans = "lender,borrower,amount,{}\nAlder,Cedar,1,{}\nAlder,Cedar,2,{}\n"
    system = read(exposures=loans.format(heading, *values))
    assert (system.amounts, bool(system.warnings)) == ([3], warns)


@pytest.mark.parametrize(
    ("where", "loans", "message"),
    [
        ({"date": "2022-12-31"}, TWO_DATES, "no row has '2022-12-31' in the column date"),
        ({"date": "2024-12-31", "dat": "1"}, TWO_DATES, "has the column 'dat'"),
        ({"date": "2024-12-31"}, TWO_DATES + ",Birch,Cedar,1\n", "row 4, column date: .* blank"),
    ],
)
def test_a_choice_that_cannot_be_made_is_refused(read, where, loans, message):
    with pytest.raises(InputError, match=message):
        read(where=where, exposures=loans)


def test_the_ebas_periods_and_extra_scenarios_are_refused_with_advice(save):
    head = "LEI_code,Bank_name,Period,Country,Exposure,Loan_Amount,Bond_Amount,Total_Amount,Version"
    rows = [
        f"L,Alder,{period},Total,{what},0,0,{amount + more},{version}"
        for period, more in ((201512, 0), (201612, 1))
        for version in ("final", "draft")
        for what, amount in (("Total assets", 100), ("Common tier1 equity capital", 5))
    ]
    command = ["stress", "--eba", save("eba.csv", "\n".join([head, *rows])), "--out", "out"]
    refused = marketsim_command(*command).err
    done = marketsim_command(*command, *advised(refused), *advised(refused, "--eba-option"))
    assert done.status == 0, done.err
    assert pl.read_csv("out/results.csv")["equity_before"].to_list() == [6]


@pytest.mark.parametrize(
    "rows",
    [
        "Average,1800,98\n",
        "Total,5400,294\nMean,1800,98\nMedian,1800,106\nMin,1200,58\nMax,2400,130\n",
        "Sector average,1800,\nStd. dev.,600,36.7\nCount,3,3\n",
        # (2400 x 130 + 1800 x 106 + 1200 x 58) / 5400 = 106
        "Weighted average,,106\n",
    ],
)
def test_statistics_of_the_banks_are_not_banks(read, rows):
    system = read(BANKS + rows)
    assert (system.banks, system.warnings) == (["Alder", "Birch", "Cedar"], ())
    assert "dropped as averages" in system.assumptions[0]


def test_a_bank_with_the_name_of_a_statistic_is_kept(read):
    system = read(
        BANKS + "Median,600,26\nAverage,1500,80\n",
        exposures="lender,borrower,amount\nAlder,Birch,4\nMedian,Birch,4\n",
    )
    assert (system.banks[3:], system.amounts.tolist()) == (["Median"], [4, 4])
    assert "'Median' was kept as a bank" in system.warnings[0]


def test_an_average_under_another_name_draws_a_warning(read):
    assert "equals the mean of the other rows" in read(BANKS + "Peers,1800,98\n").warnings[0]


def test_averages_are_dropped_from_the_other_tables(read):
    system = read(
        exposures=",Alder,Birch,Mean\nAlder,0,4,2\nBirch,2,0,1\nMean,1,2,1.5\n",
        holdings="bank,bonds,Media,Average\nAlder,2,6,4\nBirch,4,0,2\nAverage,3,3,3\n",
        shock="bank,external_asset_loss\nAlder,1\nBirch,2\nAverage,1.5\n",
    )
    assert (system.amounts.tolist(), system.losses.tolist()) == ([4, 2], [1, 2, 0])
    assert (system.assets, system.holdings.sum()) == (["bonds", "Media"], 12)
    listed = "bank,asset,amount\nAlder,a,2\nAlder,b,4\nAlder,Average,3\nBirch,a,9\nBirch,Media,1\n"
    assert read(holdings=listed).assets == ["a", "b", "Media"]


@pytest.mark.parametrize("heading", ["end of period", "End of the quarter", "start_of_year"])
def test_the_end_of_a_period_is_a_reporting_date_and_not_a_loans_term(read, heading):
    assert follow(read, exposures=TWO_DATES.replace("date", heading)).amounts.tolist() == [82]


@pytest.mark.parametrize("heading", ["end date", "Value date"])
def test_a_date_that_may_be_either_is_added_up_with_a_warning(read, heading):
    system = read(exposures=TWO_DATES.replace("date", heading))
    assert system.amounts.tolist() == [162]
    assert any("were added up" in each for each in system.warnings)
