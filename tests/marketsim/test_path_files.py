"""Paths from files: official ones of levels, and tables of changes."""

import json
import math
import pickle
import re
from pathlib import Path

import pytest

import marketsim
from instruments.errors import InputError
from tiny import holder, near, world

ASSETS = {
    "gilt": {"type": "government_bond", "duration": 10},
    "corporate": {"type": "government_bond", "duration": 10},
    "shares": {"type": "equity"},
}
# These files are invented, in the publishers' layouts.
TREASURY = """Date,"1 Mo","1.5 Month","4 Mo","2 Yr","10 Yr"
03/17/2031,2.40,2.5,2.2,3.00,4.50
03/14/2031,2.20,,2.1,3.25,4.25
03/13/2031,2.10,2.2,,3.50,4.00
03/12/2031,2.00,2.1,,slip,3.00
"""
ECB = """"DATE","TIME PERIOD","Yield curve spot rate (YC.B.U2.EUR.4F.G_N_A.SV_C_YM.SR_1Y6M)"
"2031-03-13","13 Mar 2031","-0.250000"
"2031-03-14","14 Mar 2031","0.125000"
"""
FED = """Scenario Name,Date,Unemployment rate,5-year Treasury yield,10-year Treasury yield,\
BBB corporate yield,Dow Jones Total Stock Market Index (Level)
Severe,2031 Q1,6,1,2,6,800
Severe,2031 Q2,8,0.5,1.5,7,600
Severe,2031 Q3,9,1,2.5,6.5,700
"""
MAPPED = {"spread.corporate": "BBB corporate yield", "price.shares": "Dow Jones"}
OPENING = {"yield.5": 3, "10-year Treasury yield": 4, "BBB": 5, "price.shares": 1000}
PLAIN = "date,Yield 10,Shares price\n2031-03-13,1%,-20%\n2031-03-14,,-30%\n2031-03-15,2%,-40%\n"


def scenario(file, settings=None, **keys):
    if isinstance(file, str):
        Path("p.csv").write_text(file)
        file = "p.csv"
    event = {"type": "paths", "name": "p", "file": str(file), **keys}
    document = world({"a": holder(1)}, (), [event], 2, ASSETS)
    return marketsim.Scenario(document | (settings or {}))


def checked(*args, **keys):
    return scenario(*args, **keys).plan.events["p"]


def values(result, name):
    return result.prices.filter(asset=name)["fundamental"].to_list()


def test_the_treasurys_levels_become_changes_since_the_start(here):
    event = checked(TREASURY, start="2031-03-13")
    assert event.steps == [0, 1, 2]
    assert event.drivers == {
        "yield.1m": [0, 0.001, 0.003],
        "yield.0.125": [0, None, 0.003],
        "yield.2": [0, -0.0025, -0.005],
        "yield.10": [0, 0.0025, 0.005],
    }
    assert event.notes == [
        "p.csv: the changes in its par yields are used as changes in zero rates.",
        "p.csv: left out, for want of a value at the opening or after it: 4 Mo.",
        "p.csv: gaps are bridged, or kept level at the end, in 1.5 Month.",
        "the path opens on 2031-03-13, where every change is zero, and each weekday is a step: "
        "2031-03-17 is its step 2",
    ]


def test_the_window_runs_between_the_last_rows_on_or_before_its_dates(here):
    assert checked(TREASURY, start="2031-03-16").drivers["yield.10"] == [0, 0.0025]
    assert checked(TREASURY, start="2031-03-13", end="2031-03-16").steps == [0, 1]
    assert "it ends on 2031-03-17" in checked(ECB + "2031-03-17,,1\n", end="2032-01-01").notes[0]


def test_a_yield_in_columns_replaces_the_files_own(here):
    event = checked(TREASURY, columns={"yield": {"30": "10 yr"}})
    assert event.drivers == {"yield.30": [0, 0.01, 0.0125, 0.015]}


@pytest.mark.parametrize("text", [ECB, ECB.title().replace("_", " ")])
def test_the_ecbs_spot_rates_need_no_assumption(here, text):
    event = checked(text, start="2031-03-13")
    assert event.drivers == {"yield.1.5": [0, 0.00375]}
    assert len(event.notes) == 1


def test_without_opening_levels_the_first_row_is_the_opening_and_that_is_said(here):
    event = checked(FED, start="2031-01-01")
    assert event.drivers == {"yield.5": [0, -0.005, 0], "yield.10": [0, -0.005, 0.005]}
    assert "its first row, of 2031-03-31, is taken as the opening" in event.notes[0]


def test_a_corporate_yield_is_counted_once(here):
    settings = {"steps": 3, "steps_per_year": 4}
    result = marketsim.run(scenario(FED, settings, columns=MAPPED, opening=OPENING))
    assert values(result, "gilt") == near([math.exp(-10 * y) for y in (0, -0.02, -0.025, -0.015)])
    assert values(result, "corporate") == near([math.exp(-10 * y) for y in (0, 0.01, 0.02, 0.015)])
    assert values(result, "shares") == near([1, 0.8, 0.6, 0.7])
    assert any("less the government yield at 10 years" in each for each in result.warnings)


def test_a_spread_can_be_over_another_maturity_and_leave_the_curve_alone(here):
    event = checked(FED, columns={"spread.corporate": "BBB"}, yields=False, spread_over=7.5)
    assert event.drivers == {"spread.corporate": [0, 0.015, 0.0025]}


def test_a_spread_that_is_one_already_is_taken_as_it_is(here):
    text = "date,DGS10,BBB spread (bp)\n2031-03-13,4,150\n2031-03-14,.,.\n2031-03-17,3,250\n"
    event = checked(text, columns={"spread.corporate": "BBB"})
    assert event.steps == [0, 2]
    assert event.drivers == {"spread.corporate": [0, 0.01], "yield.10": [0, -0.01]}


def test_quarters_keep_their_pace_in_daily_steps(here):
    # The first three quarters of 2031 have 64, 65 and 66 weekdays.
    assert checked(FED, columns=MAPPED, opening=OPENING).steps == [0, 64, 129, 195]


def test_a_file_may_be_a_table_of_changes(here):
    assert checked("step,yield.10\n2,45bp\n").drivers == {"yield.10": [0.0045]}
    whole = {"yield.10": [0.01, None, 0.02], "price.shares": [-0.2, -0.3, -0.4]}
    assert (checked(PLAIN).steps, checked(PLAIN).drivers) == ([1, 2, 3], whole)
    assert checked(PLAIN, start="2031-03-10", end="2031-03-14").steps == [0, 3, 4]
    later = {"yield.10": [0, 0.005, 0.01], "price.shares": [0, -0.125, -0.25]}
    assert checked(PLAIN, start="2031-03-13").drivers == later


def test_a_checked_scenario_and_a_saved_run_no_longer_need_the_file(here):
    first = scenario(TREASURY, start="2031-03-13")
    result = marketsim.run(first)
    sent = pickle.dumps(first)
    Path("p.csv").unlink()
    for again in (pickle.loads(sent), json.loads(json.dumps(result.manifest.scenario))):
        manifest = marketsim.run(again).manifest
        assert manifest.fingerprint == result.manifest.fingerprint
        assert manifest.scenario == result.manifest.scenario
    assert values(result, "gilt")[-1] == near(math.exp(-0.05))


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        (TREASURY, {}, "p.csv, row 5, column 2 Yr: 'slip' is not a number"),
        (TREASURY, {"start": "2020-01-01"}, "`start` must be from 2031-03-12 to 2031-03-17"),
        (TREASURY, {"start": "2031-03-17"}, "it has no row after the opening"),
        (TREASURY, {"start": "2031-03-14", "end": "2031-03-13"}, "`end` must be after `start`"),
        (TREASURY, {"columns": {"yield.1": "4 Mo", "yield.10": "10 Yr"}}, "4 Mo needs a value"),
        (ECB + "2031-03-17,,1\n2033-01-03,,2\n", {"start": "2032-01-01"}, "outside that gap"),
        (TREASURY + "03/13/2031,1,1,1,1,1\n", {}, "the date '2031-03-13' is in row 4 too"),
        ("Date,10 Yr\n03/04/2031,1\n03/05/2031,2\n", {}, 'date_order = "mdy"'),
        (FED, {"columns": {"price.shares": "Dow Jnoes Total Stock Market Index"}}, "did you mean"),
        (FED, {"columns": {"price.shraes": "Dow"}}, "unknown asset 'shraes': did you mean"),
        (FED, {"columns": {"yield.1": "Treasury"}}, "'Treasury' could be any of"),
        (FED, {"columns": {"outflow.a": "Dow"}}, "outflow.a cannot be read from levels"),
        (FED, {"opening": {"yield.5": 3}}, "`opening` has no level for '10-year Treasury yield'"),
        (FED, {"opening": OPENING}, "gives 'BBB', which drives nothing"),
        (FED, {"opening": OPENING, "start": "2031-04-01"}, "remove one of the two"),
        (FED, {"steps": [1]}, "file: is given beside `steps`"),
        (
            "date,BBB yield\n2031-03-13,5\n2031-03-14,6\n",
            {"columns": {"spread.corporate": "BBB"}},
            "there is no government yield to take off it",
        ),
        ("date,Close\n2031-03-13,5\n2031-03-14,6\n", {}, "If it holds levels, name a heading"),
        (ECB, {"columns": {"price.shares": "spot"}}, "is not the level of a price"),
        ("step,yield.10\n1,1%\n", {"end": "2031-01-01"}, "its rows have no dates"),
        ("step,price.shraes\n1,1%\n", {}, "row 1, column price.shraes: unknown asset"),
    ],
)
def test_faults_name_their_place_and_mend(here, text, keys, words):
    with pytest.raises(InputError, match=re.escape(words)):
        checked(text, **keys)


def test_keys_of_a_file_are_refused_without_one():
    event = {"type": "paths", "steps": [1], "drivers": {"yield.1": [0.01]}, "end": "2031-01-01"}
    with pytest.raises(InputError, match="`end` says how to read a `file`"):
        marketsim.run(world({"a": holder()}, events=[event]))


@pytest.mark.parametrize(
    ("start", "end", "driver", "change", "steps"),
    [
        ("2021-12-31", "2022-12-31", "yield.10", 0.0388 - 0.0152, 260),
        ("2023-03-08", "2023-03-13", "yield.2", 0.0403 - 0.0505, 3),
    ],
)
def test_the_treasurys_known_moves(reference_data, start, end, driver, change, steps):
    event = checked(reference_data / "market/yield-curve-rates-1990-2023.csv", start=start, end=end)
    assert event.drivers[driver][-1] == near(change)
    assert event.duration == steps


def test_march_2020_replays(reference_data):
    file = reference_data / "market/yield-curve-rates-1990-2023.csv"
    result = marketsim.run(scenario(file, {"steps": 22}, start="2020-02-29", end="2020-03-31"))
    # The ten-year yield was 1.13 on 28 February, 0.54 on 9 March, 1.18 on the 18th, and then 0.70.
    expected = [math.exp(-10 * (level - 1.13) / 100) for level in (0.54, 1.18, 0.70)]
    assert [values(result, "gilt")[step] for step in (6, 13, 22)] == near(expected)


def test_the_ecbs_and_the_feds_own_files(reference_data):
    ecb = checked(reference_data / "market/ecb_rfr_10y.csv", start="2004-09-06", end="2004-09-09")
    assert ecb.drivers["yield.10"][-1] == near((4.161872 - 4.209220) / 100)
    fed = checked(reference_data / "market/fed_severely_adverse_2025.csv", columns=MAPPED)
    assert (len(fed.steps), fed.steps[1]) == (13, 65)
    assert {name: each[1] for name, each in fed.drivers.items()} == near(
        {
            "yield.0.25": -0.017,
            "yield.5": -0.001,
            "yield.10": -0.004,
            "spread.corporate": 0.005 + 0.004,
            "price.shares": 30792.3 / 34508.6 - 1,
        }
    )
