import json
import os
import re
import subprocess
import sys

import pytest

import marketsim
from command import marketsim_command

SMALL = ("--set", "banks=10", "--set", "steps=20")


def python(*arguments, **options):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)


def test_list_and_show():
    assert re.search("^credit-crunch +A securitised asset", marketsim_command("list").out, re.M)
    shown = marketsim_command("show", "credit-crunch").out
    assert re.search(r"shock +0.2 +fraction +The share of its value", shown)
    assert (
        "populations.banks.count = 100" in marketsim_command("show", "credit-crunch", "--all").out
    )


def test_run_says_what_failed_when_why_and_where_the_files_are(here):
    status, out, err = marketsim_command("run", "credit-crunch", *SMALL, "--seed", 1)
    result = marketsim.load("runs/credit-crunch-seed-1")
    first = result.failures.row(0, named=True)
    assert (status, err) == (0, "")
    assert f"{result.summary['failures']} institutions failed" in out
    assert re.search(rf"{first['institution']} +{first['step']} +{first['reason']}", out)
    assert "The files are in runs/credit-crunch-seed-1\n" in out
    assert "seed-1-2\n" in marketsim_command("run", "credit-crunch", *SMALL, "--seed", 1).out


def test_json_is_the_summary_alone(here):
    status, out, _ = marketsim_command(
        "run", "credit-crunch", *SMALL, "--set", "resolution=True", "--json"
    )
    params = {"banks": 10, "steps": 20, "resolution": True}
    assert (status, json.loads(out)) == (0, marketsim.run("credit-crunch", params).summary)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["credit-crunc"], "did you mean 'credit-crunch'"),
        (
            ["credit-crunch", "--set", "shok=1"],
            "--set: unknown parameter 'shok': did you mean 'shock'",
        ),
        (["credit-crunch", "--set", "shock=NaN"], "--set: params.shock: must be a finite number"),
        (["credit-crunch", "--set", "shock"], "KEY=VALUE"),
        (["credit-crunch", "--set", "channels.haircut=false"], "did you mean 'haircuts'"),
        (["credit-crunch", "--seed", "-1"], "seed: must be a whole number from 0"),
        (["credit-crunch", "--out", "mine.txt"], "is a file, not a folder"),
        (["credit-crunch", "--out", "."], "already holds other files (mine.txt)"),
    ],
)
def test_bad_options_exit_with_2_and_write_nothing(here, arguments, message):
    (here / "mine.txt").write_text("mine")
    status, out, err = marketsim_command("run", *arguments)
    assert (status, out, [file.name for file in here.iterdir()]) == (2, "", ["mine.txt"])
    assert message in err


def test_a_new_file_is_valid_as_written_and_with_every_example_switched_on(here):
    assert marketsim_command("new", "my.toml").status == 0
    scenario = marketsim.Scenario.load("my.toml")
    assert scenario.params == marketsim.Scenario.load("credit-crunch").params
    text = re.sub(r"^# (\[|(?!plugins)\w+ = )", r"\1", (here / "my.toml").read_text(), flags=re.M)
    (here / "my.toml").write_text(text)
    assert "4 events" in marketsim_command("check", "my.toml").out
    assert marketsim_command("new", "my.toml").status == 2
    assert (here / "my.toml").read_text() == text
    assert marketsim_command("new", "sub/child.toml", "--from", "my.toml").status == 0
    assert "4 events" in marketsim_command("check", "sub/child.toml").out


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_progress_shows_on_a_terminal(here):
    ours, theirs = os.openpty()
    command = [
        sys.executable,
        "-m",
        "marketsim",
        "run",
        "credit-crunch",
        *SMALL,
        "--json",
        "--no-report",
    ]
    environment = os.environ | {"TERM": "xterm", "TTY_INTERACTIVE": "1"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=theirs, env=environment) as child:
        os.close(theirs)
        shown = b""
        while b"20/20" not in shown:
            shown += os.read(ours, 4096)
        assert json.loads(child.stdout.read())["steps"] == 20
    os.close(ours)


def test_help_loads_no_heavy_library():
    imported = python("-X", "importtime", "-m", "marketsim", "--help").stderr
    assert "typer" in imported
    assert not re.search(
        r"\| +(numpy|numba|polars|scipy|networkx|pydantic|plotly|jinja2)$", imported, re.M
    )


@pytest.mark.parametrize("name", ["instruments", "scenarios"])
def test_a_file_that_hides_one_of_our_packages_is_named(here, name):
    (here / f"{name}.py").write_text("")
    (here / "script.py").write_text("import marketsim")
    assert f"{name}.py hides marketsim's own package" in python("script.py").stderr


def test_every_public_name_can_be_imported():
    assert all(getattr(marketsim, name) is not None for name in marketsim.__all__)


def test_a_scenarios_own_figures_are_printed(toy):
    out = marketsim_command("run", toy, "--set", "noise=0").out
    assert re.search(r"bank_equity +40", out)


@pytest.mark.slow
def test_the_report_is_written_though_the_reader_of_the_summary_has_left(toy, here):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "marketsim", "run", "toy.toml", "--out", "out"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True, timeout=120)
    os.close(writer)
    assert (done.returncode, "Broken" in done.stderr) == (0, False)
    assert (here / "out/report.html").is_file()
