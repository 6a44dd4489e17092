"""The `paths` table, as people type it."""

from datetime import date
from pathlib import Path

import pytest

from instruments.errors import InputError
from marketsim.inputs.export import write_csv, write_workbook
from marketsim.inputs.options import ReadOptions
from marketsim.inputs.paths import PATHS, paths_table, read_paths
from marketsim.inputs.sources import Reading
from marketsim.script.paths import Paths

ASSETS = ["corporate", "U.K. shares", "Gilt (4%)", "Gilt 2030 4 %"]


def read(source, assets=ASSETS):
    if isinstance(source, str):
        Path("paths.csv").write_text(source, encoding="utf-8")
        source = "paths.csv"
    reading = Reading(ReadOptions(), [PATHS])
    event = read_paths(source, reading, assets, ["Bond Fund"])
    reading.finish()
    return event, reading.diagnostics.warnings


def test_rows_are_sorted_rates_take_any_unit_and_a_blank_is_a_gap(here):
    text = "step,yield.10,outflow.Bond Fund\n5,0.012,6%\n1,45bp,\n2,-0.7%,0.025\n0,0,\n"
    assert read(text) == (
        {
            "type": "paths",
            "steps": [0, 1, 2, 5],
            "drivers": {
                "yield.10": [0, 0.0045, -0.007, 0.012],
                "outflow.Bond Fund": [None, None, 0.025, 0.06],
            },
        },
        [],
    )


@pytest.mark.parametrize(
    ("heading", "cell", "driver", "value"),
    [
        ("Yield 10", "1%", "yield.10", 0.01),
        ("yield.10y (bp)", "45", "yield.10", 0.0045),
        ("yield.10 (bp)", "1.2%", "yield.10", 0.012),
        ("yield.10 \uff08bp\uff09", "45", "yield.10", 0.0045),
        ("YIELD_10 [%]", "1.2", "yield.10", 0.012),
        ("10-year yield bps", "45", "yield.10", 0.0045),
        ("yield.3m", "45bp", "yield.0.25", 0.0045),
        ("yield 1 Mo", "45bp", "yield.1m", 0.0045),
        ("Corporate spread (basis points)", "25", "spread.corporate", 0.0025),
        ("Haircut: Corporate (pp)", "5", "haircut.corporate", 0.05),
        ("price.U.K. shares (%)", "-10", "price.U.K. shares", -0.1),
        ("price.Gilt (4%)", "-0.1", "price.Gilt (4%)", -0.1),
        ("price.Gilt 2030 4 %", "-0.1", "price.Gilt 2030 4 %", -0.1),
        ("outflow_bond_fund", "1%", "outflow.Bond Fund", 0.01),
    ],
)
def test_headings_as_people_type_them(here, heading, cell, driver, value):
    event, warnings = read(f"Day,{heading}\n1,{cell}\n")
    assert event["drivers"] == {driver: [value]}
    assert not warnings


@pytest.mark.parametrize("heading", ["date", "Day"])
def test_rows_may_be_dated(here, heading):
    event, _ = read(f"{heading};yield.10\n16/03/2020;0,5%\n09/03/2020;0,25%\n")
    assert event["dates"] == [date(2020, 3, 9), date(2020, 3, 16)]
    assert event["drivers"] == {"yield.10": [0.0025, 0.005]}


def test_every_fault_is_reported_with_its_place(here):
    text = (
        "step,yield.10,spread.corprate,outflow.Bond Fund,Yield 10y,price.corporate\n"
        "0,1bp,0,0,0,0\n1,45,0,5%,0,-10\n2,soon,0,4%,0,-120%\n2,1%,0,6%,0,0\n,1%,0,6%,0,0\n"
    )
    with pytest.raises(InputError) as caught:
        read(text)
    expected = [
        "row 1, column spread.corprate: unknown asset 'corprate': did you mean 'corporate'?",
        "row 1, column Yield 10y: columns B and E are both yield.10",
        "row 2, column yield.10: '1bp' is in step 0",
        "row 3, column yield.10: '45' has no unit, and as a fraction it is too large; write 45bp",
        "row 3, column price.corporate: '-10' has no unit",
        "row 4, column yield.10: 'soon' is not a number",
        "row 4, column outflow.Bond Fund: '4%' is less than the outflow before it",
        "row 4, column price.corporate: '-120%' is out of range",
        "row 5, column step: the step '2' is in row 4 too",
        "row 6, column step: the cell is blank",
    ]
    assert str(caught.value).startswith(f"{len(expected)} faults")
    for line in expected:
        assert f"paths.csv, {line}" in str(caught.value)


def test_a_table_without_steps_is_a_fault_and_not_an_exception(here):
    Path("p.csv").write_text("when,yield.10\n1,1%\n")
    reading = Reading(ReadOptions(), [PATHS])
    assert not read_paths("p.csv", reading, None, None)["drivers"]
    assert "no column step or date among 'when'" in str(reading.diagnostics.error())


@pytest.mark.parametrize(
    ("heading", "cell", "words"),
    [
        ("Oil price", "3", "column Oil price: it is no driver"),
        ("yeild.30", "1%", "Did you mean yield.30?"),
        ("yield.30", "", "the column yield.30 is empty"),
        ("yield.30", "0.45", "was read as a change of 45%"),
        ("yield.30 (%)", "0.012", "largest change is only 0.0120%"),
    ],
)
def test_doubtful_columns_draw_a_warning(here, heading, cell, words):
    _, (warning,) = read(f"step,yield.10,{heading}\n1,1%,{cell}\n")
    assert words in warning


def test_a_sheet_without_rows_drives_nothing(here):
    event, (warning,) = read("step,yield.10\n")
    assert not event["drivers"]
    assert "it drives nothing" in warning


def test_names_go_unchecked_without_a_list(here):
    assert read("step,price.any thing\n1,1%\n", None)[0]["drivers"] == {"price.any thing": [0.01]}


@pytest.mark.parametrize("times", [{"steps": [1, 2.5]}, {"dates": [date(2020, 3, 9), date.max]}])
def test_a_table_is_written_as_it_is_read(here, times):
    drivers = {"yield.1m": [0.0045, None], "price.U.K. shares": [-0.02, -0.1]}
    event = {"type": "paths", **times, "drivers": drivers}
    frame = paths_table(event)
    write_csv(frame, "out.csv")
    write_workbook({"paths": frame.lazy()}, Path("out.xlsx"))
    for source in (frame, Path("out.csv"), Path("out.xlsx")):
        assert read(source) == (event, [])


def test_scale_and_delay_are_worked_into_the_rows():
    event = Paths(steps=[0, 2, 4], drivers={"yield.10": [0, None, 0.01]}, scale=2, step=3)
    assert paths_table(event).rows() == [(2, 0), (4, None), (6, 0.02)]
