import gc
import json
import weakref

import polars as pl
import pytest

import marketsim
from marketsim import InputError
from marketsim.results import tables
from tiny import TABLES, holder, loan, near, run, shock

SMALL = {"banks": 5, "steps": 12}
COLUMNS = {
    "prices": "step time asset price",
    "balance_sheets": "step institution kind assets liabilities equity status",
    "positions": "step institution asset quantity",
    "pnl": "step institution cause amount",
    "trades": "step time asset price quantity buyer seller",
    "exposures": "step lender borrower instrument amount",
    "events": "step time kind institution counterparty amount reason",
}


@pytest.fixture(scope="module")
def result():
    return marketsim.run("credit-crunch", SMALL, seed=1)


def test_a_folder_holds_every_table_and_loads_back(result, here):
    loaded = marketsim.load(result.save("out [1]*"))
    assert (loaded.summary, loaded.seed, loaded.params) == (result.summary, 1, result.params)
    for name, columns in COLUMNS.items():
        assert getattr(loaded, name).equals(getattr(result, name))
        assert getattr(loaded, name).columns[: len(columns.split())] == columns.split()
    stored = json.loads((here / "out [1]*/run.json").read_text())
    assert (stored["format_version"], stored["scenario"]["steps"]) == (1, 12)
    assert {"marketsim", "numpy", "simpy"} <= stored["versions"].keys()


def test_a_summary_run_has_the_same_figures_and_no_tables(result):
    brief = marketsim.run("credit-crunch", SMALL, seed=1, record="summary")
    assert brief.summary == result.summary
    with pytest.raises(InputError, match="kept no prices table"):
        _ = brief.prices


def test_recording_less_often_still_accounts_for_every_loss():
    result = run(
        {"a": holder(abs=100)}, [], [shock(0.5, step) for step in (1, 2, 5)], 5, record_every=3
    )
    assert result.prices["step"].to_list() == [0, 3, 5]
    assert result.pnl.filter(institution="a").select("step", "amount").rows() == [
        (3, near(-75)),
        (5, near(-12.5)),
    ]


def test_a_large_run_streams_to_disk_and_tidies_up(result, monkeypatch, here):
    monkeypatch.setattr(tables, "ROWS_IN_MEMORY", 100)
    monkeypatch.setattr(tables, "ROWS_BUFFERED", 100)
    monkeypatch.setattr("tempfile.tempdir", str(here))
    streamed = marketsim.run("credit-crunch", SMALL, seed=1)
    assert len(list(here.glob("*/files/positions-*.parquet"))) > 3
    assert all(getattr(streamed, name).equals(getattr(result, name)) for name in TABLES)
    del streamed
    gc.collect()
    assert list(here.iterdir()) == []


def test_a_long_run_of_short_steps_streams_too(monkeypatch, here):
    monkeypatch.setattr("tempfile.tempdir", str(here))
    spool, labels = tables.Spool(), tables.Labels(["bank"])
    buffer = tables.TableBuffer("pnl", labels, spool)
    for step in range(20_000):
        buffer.add(1, step=step, institution=0, cause=labels.code("interest"), amount=1.0)
    assert list(here.glob("*/files/pnl-*.parquet"))
    finished = buffer.finish()
    # So small a table is read back, and needs its folder no more.
    del buffer, spool
    gc.collect()
    assert list(here.iterdir()) == []
    assert finished.collect()["step"].to_list() == list(range(20_000))


def test_a_temporary_folder_that_cannot_be_written_names_the_mend(monkeypatch, here):
    monkeypatch.setattr(tables, "ROWS_BUFFERED", 1000)
    monkeypatch.setattr("tempfile.tempdir", str(here / "missing"))
    with pytest.raises(marketsim.InputError, match=r"temporary folder.*set TMPDIR"):
        marketsim.run("credit-crunch", SMALL)


def test_a_finished_simulation_is_not_kept_in_memory():
    simulation = marketsim.Simulation("credit-crunch", SMALL)
    ledger, result = weakref.ref(simulation.system.ledger), simulation.run()
    del simulation
    gc.collect()
    gc.collect()
    assert (ledger(), result.summary["steps"]) == (None, 12)


def test_a_folder_that_holds_something_else_is_not_overwritten(result, here):
    result.save("out")
    result.save("out")
    other = marketsim.run("credit-crunch", SMALL, seed=2, record="summary")
    with pytest.raises(InputError, match="already holds a different run"):
        other.save("out")
    (here / "out/notes.txt").write_text("mine")
    other.save("out", overwrite=True)
    assert sorted(file.name for file in (here / "out").glob("[!.]*")) == ["notes.txt", "run.json"]
    with pytest.raises(InputError, match=r"already holds other files \(out\)"):
        other.save(".")


def test_a_failed_write_leaves_the_earlier_run_whole(result, here, monkeypatch):
    def full(*args, **kwargs):
        raise OSError(28, "No space left on device")

    result.save("out")
    monkeypatch.setattr(pl.LazyFrame, "sink_parquet", full)
    with pytest.raises(InputError, match="No space left"):
        marketsim.run("credit-crunch", SMALL, seed=2).save("out", overwrite=True)
    assert marketsim.load("out").prices.equals(result.prices)


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("run.json", '{"format_version": 2}', "upgrade marketsim"),
        ("run.json", '{"format_vers', "run.json: is damaged"),
        ("run.json", '{"format_version": 1}', "run.json: is damaged at name"),
        ("pnl.parquet", "PAR1", "pnl.parquet: is missing or damaged"),
    ],
)
def test_a_damaged_or_newer_folder_gets_a_message(result, here, file, content, message):
    (result.save("out") / file).write_text(content)
    with pytest.raises(InputError, match=message):
        marketsim.load("out")


def test_a_steps_exposures_as_a_networkx_graph():
    debts = [loan("a", "b", 30), loan("a", "b", 5), loan("a", "b", 7, "deposit")]
    graph = run({"a": holder(), "b": holder(50)}, debts).graph(1)
    assert dict(graph["a"]["b"]) == {"loan": {"amount": 35}, "deposit": {"amount": 7}}
    assert graph.nodes["b"]["equity"] == 8


def test_what_is_recorded_is_not_changed_by_later_steps():
    params = SMALL | {"shock_step": 2, "events.shock.over": 1}
    short, long = (marketsim.run("credit-crunch", params | {"steps": n}) for n in (4, 8))
    for name in TABLES:
        assert getattr(long, name).filter(pl.col("step") <= 4).equals(getattr(short, name)), name
