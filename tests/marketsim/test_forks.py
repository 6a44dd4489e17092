"""A forked process works, or says at once that it cannot. Each trial starts a fresh interpreter."""

import json
import subprocess
import sys

import pytest

pytestmark = [pytest.mark.skipif(sys.platform != "linux", reason="forks"), pytest.mark.slow]

PROGRAM = """
import json, multiprocessing, sys
import polars as pl
import marketsim
from marketsim import load, run

{before}

def attempt(code):
    try:
        return repr(eval(code))
    except marketsim.InputError as error:
        return str(error)

with multiprocessing.get_context("fork").Pool(1) as pool:
    print(json.dumps([pool.apply_async(attempt, [code]).get(100) for code in sys.argv[1:]]))
"""
USED = """
result = run("toy.toml")
result.save("saved", report=False)
swept = marketsim.sweep("toy.toml", seeds=2, workers=0, out="swept")
banks = pl.DataFrame({"bank": ["A", "B"], "total_assets": 9, "equity": 1})
banks.write_csv("banks.csv")
banks.write_parquet("banks.parquet")
banks.write_excel("banks.xlsx")
system = marketsim.read_banking_system(banks)
open("prices.csv", "w").write("date,a\\n2020-01-01,1\\n2020-01-02,2\\n2020-01-03,3\\n")
"""


def in_a_fork(before, codes):
    command = [sys.executable, "-c", PROGRAM.format(before=before), *codes]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return dict(zip(codes, json.loads(done.stdout), strict=True))


def test_after_a_run_a_fork_refuses_all_that_needs_tables_and_does_the_rest(toy):
    refused = [
        "run('toy.toml')",
        "marketsim.Simulation('toy.toml')",
        "load('saved')",
        "result.prices",
        "result.save('again')",
        "marketsim.load_sweep('swept').runs",
        "swept.statistics('failures')",
        "marketsim.sweep('toy.toml', seeds=2, workers=0)",
        "marketsim.compare(result, result)",
        "marketsim.explain(result, 'bank')",
        "marketsim.attribute_losses(result, workers=0)",
        "marketsim.stress(system, fail=['A'])",
        "marketsim.read_prices('prices.csv')",
        "marketsim.read_eba('banks.csv')",
        "marketsim.read_banking_system(banks)",
        *(f"marketsim.read_banking_system('banks.{kind}')" for kind in ("csv", "parquet", "xlsx")),
    ]
    working = {
        "run({'steps': 2, 'populations': {'a': {'type': 'passive'}}}, record='summary')"
        ".summary['steps']": "2",
        "pl.Series([1, 2]).sum()": "3",
    }
    said = in_a_fork(USED, [*refused, *working])
    assert {code: said[code] for code in refused if '"spawn"' not in said[code]} == {}
    assert {code: said[code] for code in working} == working


def test_a_fork_that_comes_before_any_work_on_tables_works(toy):
    code = "run('toy.toml').prices['step'].to_list()"
    assert in_a_fork("marketsim.Scenario.load('toy.toml').plan", [code]) == {code: "[0, 1, 2, 3]"}
