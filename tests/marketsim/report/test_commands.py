"""Writing, rebuilding and exporting."""

import csv
import html
import re
import shlex
import shutil
import zipfile
from pathlib import Path

import polars as pl
import pytest

import marketsim
import stories
from command import marketsim_command
from marketsim.inputs import export
from marketsim.reproduction import Chart, Paper

pytestmark = pytest.mark.report
AWKWARD = 'it\'s $HOME; `x` "q" \\ *'
FORMULA = '=HYPERLINK("x")'


def shown_command(folder):
    page = Path(folder, "report.html").read_text("utf-8")
    code = re.search('<pre class="command"><code>(.*?)</code>', page, re.S)[1]
    return shlex.split(html.unescape(re.sub("</?span>", "", code)))[1:]


def stress_arguments():
    marketsim_command("example", "my banks")
    files = ["--banks", "my banks/banks.csv", "--exposures", "my banks/exposures.csv"]
    return ["stress", *files, "--fail", "Alder", "--rule", "furfine", "--recovery", "0", "--rank"]


def test_the_command_in_a_runs_report_repeats_it(toy, here):
    Path(toy).rename("my toy.toml")
    settings = ["--set", f"trouble={AWKWARD}", "--set", "assets.abs={volatility = 0.3}"]
    assert marketsim_command("run", "my toy.toml", *settings, "--seed", 7, "--out", "a").status == 0
    assert marketsim_command(*shown_command("a"), "--out", "b", "--no-report").status == 0
    assert marketsim.load("a").params["trouble"] == AWKWARD
    assert marketsim.load("a").manifest == marketsim.load("b").manifest
    assert not (here / "b/report.html").exists()


@pytest.mark.parametrize("text", ["007", "true", "nan", " a=b ", "é\n"])
def test_a_run_from_python_has_a_command_too(toy, text):
    result = marketsim.run(toy, {"trouble": text, "loss": 0.1 + 0.2}, seed=3, record="summary")
    marketsim_command(*shlex.split(result.manifest.command)[1:], "--out", "b", "--no-report")
    assert marketsim.load("b").manifest == result.manifest


def test_a_run_that_only_python_can_describe_claims_no_command():
    assert stories.chain().manifest.command is None


def test_the_commands_of_a_stress_test_and_a_sweep_repeat_them(toy, here):
    marketsim_command(*stress_arguments(), "--out", "stress")
    assert marketsim_command(*shown_command("stress"), "--no-report").status == 0
    for name in ("results.csv", "ranking.csv"):
        assert (here / "stress-again" / name).read_text() == (here / "stress" / name).read_text()
    vary = ["--vary", "loss=0.1:0.6", "--samples", 2, "--vary", "trouble=none,a b"]
    counts = ["--seeds", 1, "--first-seed", 5, "--workers", 0]
    marketsim_command("sweep", toy, *vary, "--set", "debt=45.5", *counts, "--out", "sweep")
    assert marketsim_command(*shown_command("sweep"), "--workers", 0, "--no-report").status == 0
    assert marketsim.load_sweep("sweep-again").runs.equals(marketsim.load_sweep("sweep").runs)


def test_each_report_is_rebuilt_from_its_folder_alone(toy, here, monkeypatch):
    marketsim_command("run", toy, "--out", "run")
    marketsim_command("run", toy, "--set", "loss=0.6", "--out", "other", "--no-report")
    marketsim_command("compare", "run", "other", "--out", "comparison")
    marketsim_command("sweep", toy, "--seeds", 2, "--workers", 0, "--out", "sweep")
    marketsim_command(*stress_arguments(), "--out", "stress")
    chart = Chart("Line", lambda runs: {"line": ([0, 1], [1, 2])}, x="x", y="y")
    marketsim.reproduce(Paper(scenario=toy, citation="A", claims=[], charts=[chart]), out="paper")
    for name in ("plugin.py", toy):
        (here / name).unlink()
    for name in ("other", "my banks"):
        shutil.rmtree(name)
    monkeypatch.setattr("marketsim.simulation.Simulation.__init__", None)
    for name in ("run", "comparison", "sweep", "stress", "paper"):
        moved = (here / name).rename(f"moved {name} [1]")
        first = (moved / "report.html").read_text("utf-8")
        (moved / "report.html").unlink()
        assert marketsim_command("report", moved).status == 0
        same = (moved / "report.html").read_text("utf-8") == first
        assert same, name
        assert first.count("* plotly.js v") == 1
        assert marketsim_command("export", moved).status == 0
        assert list((moved / "export").glob("*.csv"))


def test_open_shows_the_report_and_json_stays_alone(toy, here, monkeypatch):
    opened = []
    monkeypatch.setattr("webbrowser.open", opened.append)
    status, out, err = marketsim_command("run", toy, "--out", "a b", "--open", "--json")
    assert (status, opened, out[-2:]) == (0, [(here / "a b/report.html").as_uri()], "}\n")
    assert "no browser was found" in err
    assert marketsim_command("run", toy, "--open", "--no-report").status == 2


def test_a_report_never_outlives_its_run(here):
    stories.chain(record="summary").save("out")
    assert (here / "out/report.html").exists()
    stories.chain(shocks=False).save("out", overwrite=True, report=False)
    assert not (here / "out/report.html").exists()


def test_a_report_that_fails_loses_nothing_and_leaves_no_half(toy, here, monkeypatch):
    def full(path, content):
        path.write_text("<!doctype html><ht")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    status, out, err = marketsim_command("run", toy, "--set", "record=summary", "--out", "a")
    assert (status, "No institution failed" in out) == (2, True)
    assert "the results are saved in a" in err
    with pytest.warns(UserWarning, match="No space left"):
        marketsim.load("a").save("b")
    assert [file.name for name in "ab" for file in (here / name).glob("[!.]*")] == ["run.json"] * 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["report", "nowhere"], "holds no finished run"),
        (["report", "damaged"], "report.json: is damaged at kind"),
        (["export", "run", "--table", "price"], "did you mean 'prices'"),
        (["export", "run", "--out", "damaged"], "already holds pnl.csv"),
        (["export", "run", "--out", "damaged/pnl.csv"], "is a file, not a folder"),
        (["compare", "run", "run", "--out", "run"], "is one of the two"),
        (["compare", "run", "run", "--out", "."], "already holds other files"),
    ],
)
def test_bad_requests_get_a_message(here, arguments, message):
    stories.chain().save("run", report=False)
    (here / "damaged").mkdir()
    (here / "damaged/report.json").write_text('{"format_version": 1}')
    (here / "damaged/pnl.csv").write_text("mine")
    status, _, err = marketsim_command(*arguments)
    assert (status, (here / "damaged/pnl.csv").read_text()) == (2, "mine")
    assert message in err


@pytest.mark.parametrize("name", [FORMULA, "<r><t>é</t></r>"])
def test_exported_names_stay_text(here, name):
    result = stories.chain(name)
    result.save("out", report=False)
    assert marketsim_command("export", "out").status == 0
    with (here / "out/export/failures.csv").open(encoding="utf-8-sig") as file:
        assert next(csv.DictReader(file))["institution"] == "'" * (name == FORMULA) + name
    assert marketsim_command("export", "out", "--out", "all.xlsx").status == 0
    assert (
        pl.read_excel("all.xlsx", sheet_name="balance_sheets").rows()
        == result.balance_sheets.rows()
    )
    with zipfile.ZipFile("all.xlsx") as book:
        assert not any(b"<f>" in book.read(part) for part in book.namelist())


def test_rows_beyond_a_sheet_go_on_in_the_next(here, monkeypatch):
    monkeypatch.setattr(export, "SHEET_ROWS", 9)
    result = stories.chain()
    result.save("out", report=False)
    wanted = ("export", "out", "--table", "balance_sheets")
    assert (
        "fills balance_sheets, balance_sheets (2)"
        in marketsim_command(*wanted, "--format", "xlsx").err
    )
    sheets = pl.read_excel("out/tables.xlsx", sheet_id=0).values()
    assert [len(sheet) for sheet in sheets] == [8, 8, 4]
    assert [row for sheet in sheets for row in sheet.rows()] == result.balance_sheets.rows()
    assert "has 20 rows, more than a spreadsheet opens" in marketsim_command(*wanted).err
