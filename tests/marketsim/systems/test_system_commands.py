"""Every command takes a system, and any opening state can be written as one."""

import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import marketsim
from command import marketsim_command
from marketsim.scenario import catalog
from systems import EXAMPLE, example, folder, frames
from tiny import asset, holder, near, repo, world

slow = pytest.mark.slow


def succeeds(*arguments):
    status, out, err = marketsim_command(*arguments)
    assert status == 0, err
    return out


def test_the_example_workbook_explains_its_columns_and_runs_as_its_folder_does(here):
    succeeds("example", "demo")
    guide = pl.read_excel("demo/system.xlsx", sheet_name="columns")
    explained = set(guide.select("sheet", "column").rows())
    for sheet in ("institutions", "assets", "holdings", "contracts", "settings"):
        columns = pl.read_excel("demo/system.xlsx", sheet_name=sheet).columns
        assert {(sheet, column) for column in columns} <= explained
    printed = succeeds("run", "demo/system.xlsx", "--set", "steps=3", "--json", "--no-report")
    assert json.loads(printed) == marketsim.run(EXAMPLE, {"steps": 3}).summary
    assert "13 institutions, 6 assets" in succeeds("check", "demo/system.xlsx")


def test_a_workbook_is_never_written_over(here):
    succeeds("example", "ours.xlsx")
    before = Path("ours.xlsx").read_bytes()
    for command in (["example"], ["opening", "gilt-crisis", "--out"]):
        assert marketsim_command(*command, "ours.xlsx").status == 2
    assert Path("ours.xlsx").read_bytes() == before


def test_two_systems_are_compared_and_one_is_explained(here):
    short = "setting,value\nsteps,3\nmarket.rate,4%"
    folder("a", **example(settings=short))
    richer = example()["holdings"].replace("West,shares,18", "West,shares,28")
    folder("b", **example(settings=short, holdings=richer))
    assert "system.digest" in succeeds("compare", "a", "b")
    assert "LDI West failed in step" in succeeds("explain", "a", "LDI West")
    assert marketsim.explain(frames(**example(settings=short)), "Ash Bank").opening_equity == near(
        50
    )


@slow
def test_a_saved_run_is_replayed_without_its_tables(here):
    folder("system", **example())
    succeeds("run", "system", "--set", "steps=4", "--out", "run", "--no-report")
    shutil.rmtree("system")
    sources = marketsim.attribute_losses("run", workers=0).sources
    assert sources.filter(source="price_impact")["loss"].item() > 0
    succeeds("opening", "run", "--out", "again.xlsx")
    assert marketsim.run("again.xlsx").summary == pytest.approx(marketsim.load("run").summary)


def test_a_run_of_edited_tables_does_not_replace_the_earlier_one(here):
    arguments = ["run", "system", "--set", "steps=1", "--out", "run", "--no-report"]
    folder("system", **example())
    succeeds(*arguments)
    succeeds(*arguments)
    folder("system", holdings=example()["holdings"].replace("loans,650", "loans,651"))
    assert "a different run" in marketsim_command(*arguments).err


@slow
def test_a_system_is_swept_and_reversed_in_other_processes(here):
    succeeds("example", "system.xlsx")
    short = ["--set", "steps=4", "--seeds", 1]
    grid = ["--vary", "path_scale=0,1", "--vary", "assets.corporate.depth=100,1000"]
    succeeds("sweep", "system.xlsx", *grid, *short, "--out", "sweep", "--workers", 2)
    runs = marketsim.load_sweep("sweep").runs.sort("path_scale", "assets.corporate.depth")
    lowest = runs["lowest_price_ratio_corporate"].to_list()
    assert lowest[:2] == pytest.approx([1, 1], abs=1e-3)
    assert lowest[2] < lowest[3] < 1
    search = ["--vary", "path_scale=0:1", "--at-least", 1, *short, "--workers", 0]
    assert 0 < json.loads(succeeds("reverse", "system.xlsx", *search, "--json"))["value"] < 1


def test_a_system_can_be_forked():
    simulation = marketsim.Simulation(frames(**example()), {"steps": 3})
    simulation.step()
    assert simulation.fork().run().summary == simulation.run().summary


def test_an_applied_event_leaves_the_length_that_the_run_began_with():
    simulation = marketsim.Simulation(frames(institutions="institution,sector,cash\nA,passive,1"))
    simulation.apply({"type": "transfer", "step": 19, "target": "A", "amount": 1.0})
    result = simulation.run()
    assert (result.summary["steps"], result.scenario["steps"]) == (20, 20)


def state(simulation):
    ledger = simulation.system.ledger
    order = np.argsort(ledger.accounts.names)
    return np.column_stack([*ledger.balance_sheet(), ledger.positions, ledger.pledged])[order]


def round_trip(source, path, **params):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        written = marketsim.write_system(marketsim.opening_tables(source, params, seed=3), path)
    first = marketsim.Simulation(source, params, seed=3, record="summary")
    second = marketsim.Simulation(written, seed=3, record="summary")
    np.testing.assert_allclose(state(second), state(first), rtol=1e-12, atol=1e-8)
    for each in (first, second):
        each.run_until(3)
    np.testing.assert_allclose(state(second), state(first), rtol=1e-9, atol=1e-6)
    return written


QUICK = ("gilt-crisis", "bank-run", "ccp-default")


@pytest.mark.parametrize(
    "name", [n if n in QUICK else pytest.param(n, marks=slow) for n in catalog.installed()]
)
def test_every_shipped_opening_runs_again_from_a_workbook(name, tmp_path):
    round_trip(name, tmp_path / "system.xlsx")


def test_a_split_sector_and_holdings_at_cost_survive_a_folder(tmp_path):
    tables = example()
    firms = tables["institutions"].replace("cash\n", "cash,buffer.basis_points,equity\n")
    tables["institutions"] = firms.replace("1.0\n", "1.0,300\n").replace("k,25\n", "k,25,,12\n")
    holdings = tables["holdings"].replace("amount\n", "amount,cost,held_to_maturity\n")
    tables["holdings"] = holdings.replace("gilt_10y,60\n", "gilt_10y,60,66,50%\n")
    round_trip(folder(tmp_path / "first", **tables), tmp_path / "second")


def test_banks_from_a_stress_tests_tables_survive_too(here):
    succeeds("example", "demo")
    round_trip("demo/my_banks.toml", Path("banks.xlsx"))


def test_awkward_names_stay_names(tmp_path):
    document = world(
        {"=A1": holder(5, holdings={"4.25% 2032": 10}), "a.b": holder(1, name="007", latency=3)},
        [repo("007", "=A1", 4, "4.25% 2032")],
        [{"type": "transfer", "step": 1, "target": "007", "amount": 1.0}],
        steps=3,
        assets={"4.25% 2032": asset()},
    )
    for name in ("system.xlsx", "folder"):
        written = round_trip(document, tmp_path / name)
        assert marketsim.Scenario.load(written).plan.populations["a.b"][1].latency == 3


def test_an_edit_to_written_tables_takes_effect():
    tables = marketsim.opening_tables("gilt-crisis", seed=1)
    assert not any("opening" in each for each in tables["settings"]["setting"])
    rich = pl.col("cash") + 50 * (pl.col("sector") == "pension_fund")
    edited = tables | {"institutions": tables["institutions"].with_columns(rich)}
    sales = [
        marketsim.run(each, {"steps": 8}, 1).summary["fire_sales"] for each in (tables, edited)
    ]
    assert sales[0] > 1
    assert sales[1] == 0


def test_a_sector_that_is_added_to_written_tables_gets_a_systems_defaults():
    tables = marketsim.opening_tables("gilt-crisis")
    fund = pl.DataFrame({"institution": "New", "sector": "money_fund", "cash": 5.0})
    tables["institutions"] = pl.concat([tables["institutions"], fund], how="diagonal")
    shares = marketsim.Simulation(tables).populations["money_fund"].contracts("fund_share")
    assert shares.notional.tolist() == [5]


def test_what_rules_add_is_said_not_to_be_in_the_tables():
    with pytest.warns(UserWarning, match="ccp, .* is not in the tables"):
        marketsim.opening_tables("ccp-default")
