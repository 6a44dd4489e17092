"""No write loses an input, a file of the user's, or one of ours that the user has changed."""

import json
import os
import shutil
import sys
from pathlib import Path

import polars as pl
import pytest

import marketsim
from command import marketsim_command
from marketsim import InputError, reproduction
from marketsim.results.folder import draft
from marketsim.results.ownership import RECORD_FILE

DATA = Path(__file__).parents[1] / "data" / "format_1"
SMALL = DATA / "small.toml"
TABLES = ("--banks", DATA / "banks.csv", "--exposures", DATA / "exposures.csv")
PAPER = reproduction.Paper(
    scenario=SMALL,
    citation="None",
    experiments={"falls": reproduction.Experiment(seeds=1)},
    claims=[
        reproduction.Claim(
            "It fails", "1", lambda runs: runs["falls"].mean("failures"), reproduction.Above(0)
        )
    ],
)
COMMANDS = {
    "run": ("run", SMALL),
    "stress": ("stress", *TABLES),
    "sweep": ("sweep", SMALL, "--seeds", 1, "--workers", 0),
    "compare": ("compare", DATA / "run", DATA / "run"),
    "export": ("export", DATA / "stress"),
    "workbook": ("export", DATA / "stress", "--format", "xlsx"),
}


def everything():
    return {file: file.is_file() and file.read_bytes() for file in Path().rglob("*")}


def works(*command):
    done = marketsim_command(*command)
    assert done.status == 0, done.err


def refused(*command):
    """The message of a command that must be refused, and change nothing."""
    before, done = everything(), marketsim_command(*command, "--overwrite")
    assert (done.status, everything()) == (2, before), done.err
    return done.err


@pytest.fixture
def no_work(monkeypatch):
    """Call it, and any run that starts afterwards fails the test."""
    return lambda: monkeypatch.setattr(marketsim.Simulation, "run", lambda *_: pytest.fail("ran"))


def test_a_stress_test_does_not_replace_its_exposures(here, no_work):
    pl.read_csv(DATA / "exposures.csv").write_parquet("exposures.parquet")
    no_work()
    said = refused("stress", *TABLES[:3], "exposures.parquet", "--out", ".")
    assert "exposures.parquet: is an input" in said


def test_an_export_does_not_replace_what_the_result_was_made_from(here):
    shutil.copy(DATA / "exposures.csv", here)
    works("stress", *TABLES[:3], "exposures.csv", "--out", "out")
    assert "exposures.csv: is an input" in refused("export", "out", "--out", ".")


@pytest.mark.parametrize(
    ("command", "name"),
    [
        *(("run", name) for name in ("prices.parquet", "report.html", "run.json", "sweep.json")),
        *(("stress", name) for name in ("results.csv", "network.graphml", "inputs.npz")),
        *(("sweep", name) for name in ("runs.parquet", "unfinished.sqlite", "report.html")),
        *(("compare", name) for name in ("outcomes.parquet", "report.json", "report.html")),
        ("export", "results.csv"),
        ("workbook", "tables.xlsx"),
    ],
)
def test_a_users_file_with_one_of_our_names_is_named_before_the_work(here, no_work, command, name):
    (here / name).write_text('{"mine": 1}')
    no_work()
    assert f"{name}: is not known to be" in refused(*COMMANDS[command], "--out", ".")


@pytest.mark.parametrize("name", ["claims.md", "reproduction.json", "falls/runs.parquet"])
def test_a_reproduction_keeps_a_users_file(here, no_work, name):
    (here / "falls").mkdir()
    (here / name).write_text("mine")
    before = everything()
    no_work()
    with pytest.raises(InputError, match="is not known to be"):
        marketsim.reproduce(PAPER, out=".", overwrite=True, workers=0)
    assert everything() == before


def test_a_users_file_that_we_would_only_tidy_away_stays(here):
    for name in ("report.html", "trades.parquet"):
        (here / name).write_text("mine")
    works("run", SMALL, "--set", "record=summary", "--no-report", "--out", ".", "--overwrite")
    assert [(here / name).read_text() for name in ("report.html", "trades.parquet")] == ["mine"] * 2


@pytest.mark.parametrize(
    ("command", "name"), [("stress", "results.csv"), ("run", "run.json"), ("export", "pnl.csv")]
)
def test_one_of_ours_is_replaced_until_it_is_edited(here, command, name):
    for _ in range(2):
        works(*COMMANDS[command], "--out", "out", "--overwrite")
    with (here / "out" / name).open("a") as file:
        file.write("\n\n")
    assert f"{name}: has been changed" in refused(*COMMANDS[command], "--out", "out")


def test_an_export_replaces_that_of_another_result(here):
    for form in ("csv", "xlsx"):
        for folder in ("stress", "run"):
            works("export", DATA / folder, "--format", form, "--out", "out", "--overwrite")
    assert len(pl.read_csv("out/prices.csv")) == len(marketsim.load(DATA / "run").prices)


@pytest.fixture
def ours_as_input(here):
    """An export that can be read as exposures: it is marketsim's own, and unchanged."""
    banks = pl.DataFrame({"bank": ["A", "B"], "total_assets": [100, 100], "equity": [5, 5]})
    loans = pl.DataFrame({"lender": ["A"], "borrower": ["B"], "amount": [8]})
    banks.write_csv("banks.csv")
    marketsim.stress(banks, loans).save("first")
    with draft(here / "old", "", ()) as scratch:
        loans.write_csv(scratch / "exposures.csv")
        loans.write_parquet(scratch / "exposures.parquet")
    return here / "old" / "exposures.parquet"


@pytest.mark.skipif(sys.platform == "win32", reason="a link needs a privilege there")
@pytest.mark.parametrize("way", ["relative", "symlink", "hard link", "linked folder"])
def test_a_file_of_ours_that_is_now_an_input_is_kept_by_any_name(ours_as_input, way):
    name = {"relative": "first/../old/exposures.parquet", "linked folder": "x/exposures.parquet"}
    if way != "relative":
        link = os.link if way == "hard link" else os.symlink
        link(ours_as_input.parent if way == "linked folder" else ours_as_input, "x")
    name = name.get(way, "x")
    said = refused("stress", "--banks", "banks.csv", "--exposures", name, "--out", "old")
    assert "exposures.parquet: is an input" in said
    with pytest.raises(InputError, match="is an input"):
        marketsim.stress("banks.csv", name).save("old", overwrite=True)
    shutil.copy(ours_as_input, "copy.parquet")
    marketsim.stress("banks.csv", "copy.parquet").save("old", overwrite=True)


def test_a_saved_result_knows_its_inputs_after_all_has_moved(ours_as_input, here):
    marketsim.stress("banks.csv", "old/exposures.csv").save("second")
    marketsim.stress("banks.csv", "old/exposures.parquet").save("third")
    (here / "old").rename("moved")
    assert "exposures.csv: is an input" in refused("export", "second", "--out", "moved")
    with pytest.raises(InputError, match="is an input"):
        marketsim.load("third").save("moved", overwrite=True)


def test_an_export_keeps_the_inputs_of_the_result_beside_it(ours_as_input):
    marketsim.stress("banks.csv", "old/exposures.csv").save("old", overwrite=True)
    assert "exposures.csv: is an input" in refused("export", "first", "--out", "old")


def test_a_run_keeps_a_table_and_a_price_history_of_its_scenario(ours_as_input, here, no_work):
    prices = pl.DataFrame({"date": ["2024-01-01", "2024-01-02"], "close": [1.0, 0.9]})
    with draft(here / "old", "", ()) as scratch:
        prices.write_parquet(scratch / "prices.parquet")
    (here / "mine.toml").write_text(
        'extends = "credit-crunch"\n'
        'tables = { banks = "banks.csv", exposures = "old/exposures.parquet" }\n'
        '[[events]]\ntype = "price_history"\nstep = 1\nasset = "equity"\n'
        'file = "old/prices.parquet"\n'
    )
    no_work()
    said = refused("run", "mine.toml", "--out", "old")
    assert "exposures.parquet: is an input" in said
    assert "prices.parquet: is an input" in said


def test_a_copy_that_takes_its_originals_place_can_be_replaced(here):
    marketsim.load(shutil.copytree(DATA / "run", "one")).save("two")
    shutil.rmtree("one")
    (here / "two").rename("one")
    works("run", SMALL, "--out", "one", "--overwrite")


def test_saving_a_loaded_result_where_it_is_does_not_adopt_an_edit(here):
    works(*COMMANDS["stress"], "--out", "out")
    (here / "out/results.csv").write_text("mine")
    marketsim.load("out").save("out")
    assert "results.csv: has been changed" in refused(*COMMANDS["stress"], "--out", "out")


@pytest.mark.parametrize("kind", ["run", "stress", "sweep"])
def test_a_folder_of_the_first_release_is_replaced_by_any_other(here, kind):
    shutil.copytree(DATA / kind, "out")
    for command in ("sweep", "compare", "stress", "run"):
        works(*COMMANDS[command], "--out", "out", "--overwrite")


def test_the_same_run_is_repeated_in_a_folder_that_lacks_newer_settings(here):
    works("run", SMALL, "--out", "out")
    (here / "out" / RECORD_FILE).unlink()
    stored = json.loads((here / "out/run.json").read_text())
    del stored["scenario"]["bankruptcy"]["pace"], stored["summary"]["final_equity"]
    (here / "out/run.json").write_text(json.dumps(stored))
    assert "different run" in marketsim_command("run", SMALL, "--set=loss=0", "--out", "out").err
    works("run", SMALL, "--out", "out")


@pytest.mark.parametrize("name", ["results.csv", "network.graphml", "exposures.parquet"])
def test_an_edit_in_a_folder_of_the_first_release_is_seen(here, name):
    with (shutil.copytree(DATA / "stress", here / "out") / name).open("a") as file:
        file.write("mine")
    assert f"{name}: has been changed" in refused(*COMMANDS["stress"], "--out", "out")


def test_an_export_and_a_reproduction_are_repeated_without_their_records(here):
    for _ in range(2):
        for command in ("export", "workbook"):
            works(*COMMANDS[command], "--out", command, "--overwrite")
        marketsim.reproduce(PAPER, out="paper", workers=0)
        for record in list(here.rglob(RECORD_FILE)):
            record.unlink()


def test_a_write_that_is_cut_short_at_any_move_can_be_repeated(here, monkeypatch):
    first, second = (marketsim.run(SMALL, {"loss": loss}) for loss in (0.1, 0.2))
    move, left = Path.replace, 0

    def cut(*paths):
        nonlocal left
        if (left := left - 1) == 0:
            raise KeyboardInterrupt
        return move(*paths)

    monkeypatch.setattr(Path, "replace", cut)
    for moves in range(1, 11):
        first.save("out", overwrite=True)
        left = moves
        with pytest.raises(KeyboardInterrupt):
            second.save("out", overwrite=True)


@pytest.mark.report
def test_a_report_replaces_only_an_unedited_report(here):
    result, file = marketsim.load(DATA / "run"), here / "mine.html"
    file.touch()
    page = result.write_report(file).read_bytes()
    assert list(here.iterdir()) == [file]
    doctype, _, rest = page.split(b"\n", 2)
    for content in (page, doctype + b"\n" + rest):
        file.write_bytes(content)
        assert result.write_report(file).read_bytes() == page
    for content in (page.replace(b"Outcome", b"Our view"), b"<!doctype html>\n<p>mine"):
        file.write_bytes(content)
        with pytest.raises(InputError, match="would be lost"):
            result.write_report(file)
        assert file.read_bytes() == content
    shutil.copy(file, shutil.copytree(DATA / "run", here / "out") / "report.html")
    assert "report.html: is not known" in marketsim_command("report", "out").err
