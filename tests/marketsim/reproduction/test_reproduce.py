import json
import re
from dataclasses import replace
from importlib.metadata import EntryPoint, EntryPoints

import polars as pl
import pytest

import marketsim as ms
from command import marketsim_command
from marketsim import reproduction
from marketsim.reproduction import catalog

MARKUP = "=</script><b>a|b</b>"


def equity(runs, loss=0.1):
    """The bank holds 100 units and owes 50, so it ends near 50 - 100 * loss."""
    return runs["losses"].at(loss=loss).mean("bank_equity")


def by_loss(runs):
    return runs["losses"].by("loss", lambda point: point.mean("bank_equity"))


def one_run(runs):
    prices = runs.run({"noise": 0.0}).prices
    return {MARKUP: (prices["step"], prices["fundamental"])}


PAPER = reproduction.Paper(
    scenario="toy.toml",
    citation=MARKUP,
    experiments={
        "losses": reproduction.Experiment(
            params={"noise": 0.001}, vary={"loss": [0.1, 0.3]}, seeds=5, full_seeds=7, first_seed=9
        ),
        "own": reproduction.Experiment(
            seeds=2, figures={"rows": lambda result: len(result.prices)}
        ),
    },
    claims=[
        reproduction.Claim("Losses cost equity", "falls", by_loss, reproduction.Falls()),
        reproduction.Claim(
            "Both are near 40", "40", by_loss, reproduction.Each(reproduction.Within(40, 1))
        ),
        reproduction.Claim("Equity", "40", equity, reproduction.Within(40, 1), calibrated=True),
        reproduction.Claim(MARKUP, MARKUP, equity, reproduction.Above(45), note=MARKUP),
        reproduction.Claim(
            "Rows", "4", lambda runs: runs["own"].mean("rows"), reproduction.Within(4, 1)
        ),
    ],
    charts=[
        reproduction.Chart(
            "Equity", lambda runs: {"mean": by_loss(runs)}, x="Loss (share)", y="Equity ($)"
        ),
        reproduction.Chart(MARKUP, one_run, x="Step (days)", y="Value ($)", caption=MARKUP),
    ],
)
VERDICTS = ["reproduced", "partly", "calibrated", "not reproduced", "inconclusive"]
SMALL = reproduction.Paper(
    scenario="toy.toml",
    citation="Small",
    experiments={
        "one": reproduction.Experiment(params={"trouble": "count"}, seeds=2, full_seeds=3)
    },
    claims=[
        reproduction.Claim(
            "Steps", "3", lambda runs: runs["one"].mean("steps"), reproduction.Within(3, 0)
        )
    ],
)


@pytest.fixture
def install(toy, monkeypatch):
    def install(**papers):
        entries = EntryPoints(EntryPoint(name, name, "papers") for name in papers)
        monkeypatch.setattr(catalog, "entry_points", lambda group: entries)
        real = EntryPoint.load
        monkeypatch.setattr(
            EntryPoint, "load", lambda self: papers[self.name] if self in entries else real(self)
        )

    return install


def reproduce(*arguments):
    return marketsim_command("reproduce", *arguments, "--workers", 0)


@pytest.mark.report
def test_a_paper_is_run_judged_and_written(toy, here):
    told = []
    result = ms.reproduce(PAPER, workers=0, progress=lambda *counts: told.append(counts))
    assert result.claims["verdict"].to_list() == VERDICTS
    assert result.claims["value"][2] == pytest.approx(40, abs=0.3)
    assert (told[0], told[-1], told) == ((0, 12), (12, 12), sorted(told))
    folder = here / "runs/reproduce-toy"
    assert ms.load_sweep(folder / "losses").runs["seed"].to_list() == [9, 10, 11, 12, 13] * 2

    written = pl.read_csv(folder / "claims.csv")
    assert (written["verdict"].to_list(), written["claim"][3]) == (VERDICTS, f"'{MARKUP}")
    rows = (folder / "claims.md").read_text().splitlines()[:7]
    assert {len(re.findall(r"(?<!\\)\|", row)) for row in rows} == {6}
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "<b>a|b" not in page
    assert "<td>=&lt;/script&gt;&lt;b&gt;a|b" in page
    assert not re.search(r"<script[^>]* src=", page)
    assert page.count('<figure class="chart') == 2

    (line,), measure = result.charts["Equity"].data, equity(result.evidence)
    assert (list(line.x), line.y[0]) == ([0.1, 0.3], measure.value)
    assert line.y[0] + line.error_y.array[0] == pytest.approx(measure.high)
    (path,) = result.charts[MARKUP].data
    assert path.y.tolist() == pytest.approx([1, 1, 0.9, 0.9])
    assert "<" not in path.name + result.charts[MARKUP].layout.title.text


def test_the_command_prints_the_table(install):
    install(toy=replace(PAPER, charts=()))
    status, out, err = reproduce("toy")
    assert (status, err) == (0, "")
    assert re.search(r"Equity +40 +[\d.]+ \([\d.]+ to [\d.]+\) +within 1 of 40 +calibrated", out)
    assert "Claims: 1 reproduced, 1 partly, 1 calibrated, 1 not repro" in out
    assert ". 12 runs (quick counts)." in out


def test_every_paper_is_run_and_not_run_twice(install, here):
    install(first=SMALL, second=SMALL)
    status, out, _ = reproduce("--full", "--json", "--out", "all")
    found = {
        name: (each["runs"], each["claims"][0]["value"]) for name, each in json.loads(out).items()
    }
    assert (status, found) == (0, {"first": (3, 3), "second": (3, 3)})
    again = ms.reproduce(full=True, out="all", workers=0)
    assert {name: each.summary for name, each in again.items()} == json.loads(out)
    assert len((here / "started.log").read_text().splitlines()) == 6


def test_a_folder_that_holds_something_else_is_refused(install, here):
    install(small=SMALL)
    (here / "out").mkdir()
    (here / "out/notes.csv").write_text("mine")
    status, _, err = reproduce("small", "--out", "out")
    assert (status, (here / "out/notes.csv").read_text()) == (2, "mine")
    assert "already holds other files (notes.csv)" in err
    assert reproduce("small", "--out", "out", "--overwrite").status == 0
    assert "other run counts" in reproduce("small", "--out", "out", "--full").err
    assert "3 runs (full" in reproduce("small", "--out", "out", "--full", "--overwrite").out


def test_runs_that_raise_are_reported_and_support_no_claim(install):
    broken = reproduction.Experiment(params={"trouble": "raise"}, seeds=1, first_seed=1)
    claim = reproduction.Claim(
        "None fail", "0", lambda runs: runs["one"].mean("failures"), reproduction.Below(1)
    )
    install(broken=replace(SMALL, experiments={"one": broken}, claims=[claim]))
    status, out, err = reproduce("broken")
    assert status == 2
    assert re.search("no usable run +below 1 +inconclusive", out)
    assert re.search("1 run raised .*on purpose", err)


def test_bad_papers_are_named(install):
    install(small=SMALL, odd="text")
    assert "did you mean 'small'" in reproduce("smal").err
    assert "must be a marketsim.reproduction.Paper" in reproduce("odd").err
    with pytest.raises(ms.InputError, match="names a folder"):
        replace(SMALL, experiments={"../up": reproduction.Experiment(seeds=1)})
