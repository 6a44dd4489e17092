"""The pace at which a price_history event plays a file."""

import re
import tomllib
from pathlib import Path

import pytest

import marketsim
from instruments.errors import InputError

MONTHLY = "Date,Close\n2024-01,100\n2024-02,79\n2024-03,100\n"
DAILY = "Date,Close\n" + "".join(f"2024-03-{4 + i:02},{100 - i}\n" for i in range(11))


def play(text, steps=2, steps_per_year=252, **keys):
    Path("p.csv").write_text(text)
    event = {"type": "price_history", "step": 1, "asset": "index", "file": "p.csv", **keys}
    assets = {"index": {"type": "equity", "price": 100}}
    world = {"steps": steps, "assets": assets, "populations": {"a": {"type": "passive"}}}
    result = marketsim.run(world | {"events": [event], "steps_per_year": steps_per_year})
    return result.prices["fundamental"].to_list(), result.warnings


def advised(message):
    return tomllib.loads(re.findall(r'\w+ = (?:"[^"]*"|[\d.]+)', message)[-1])


def test_monthly_rows_as_daily_steps_draw_a_warning_whose_advice_keeps_the_pace(here):
    path, (warning,) = play(MONTHLY)
    assert path == pytest.approx([100, 79, 100])
    assert "monthly" in warning
    path, warnings = play(MONTHLY, 42, **advised(warning))
    assert path == pytest.approx([*range(100, 79, -1), *range(79, 101)])
    assert not warnings


def test_a_row_a_step_is_silent_if_it_is_asked_for_or_fits(here):
    assert not play(MONTHLY, steps_per_row=1)[1]
    assert not play(DAILY)[1]


def test_rows_that_are_shorter_than_a_step_compound(here):
    assert play(DAILY, steps_per_row=0.2)[0] == pytest.approx([100, 95, 90])


@pytest.mark.parametrize(
    ("text", "steps_per_year", "advice"),
    [(MONTHLY, 12, []), (DAILY, 365, []), (DAILY, 1008, [{"steps_per_row": 4}])],
)
def test_the_pace_is_judged_by_the_length_of_a_step(here, text, steps_per_year, advice):
    _, notes = play(text, 2, steps_per_year)
    assert [advised(each) for each in notes] == advice


def test_a_start_after_a_gap_finds_its_own_returns(here):
    text = "Date,Close\n2008-12-04,7\n2008-12-05,8\n2018-02-01,50\n2018-02-02,40\n2018-02-05,44\n"
    path, (warning,) = play(text, start="2018-02-01")
    assert path == pytest.approx([100, 80, 88])
    assert "gap" in warning


@pytest.mark.parametrize(
    "text",
    [
        "Date,A b,C\n2024-03-04,10,5\n2024-03-05,9,5\n",
        "Date,A\n03/04/2024,10\n03/05/2024,9\n",
        "Date;A\n2024-03-04;1,000\n2024-03-05;1,100\n",
    ],
)
def test_advice_is_in_a_scenarios_keys(here, text):
    with pytest.raises(InputError) as caught:
        play(text, 1)
    assert "--" not in str(caught.value)
    assert abs(play(text, 1, **advised(str(caught.value)))[0][1] - 100) == pytest.approx(10)
