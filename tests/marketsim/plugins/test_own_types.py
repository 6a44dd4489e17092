"""The examples of a security, a venue, a population, a strategy and an event, used together."""

import math
import shutil

import pytest

import marketsim
from command import marketsim_command
from installing import EXAMPLES
from tiny import ONE_CHANNEL, booked, events, failed, held, holder, near, owed, repo, world

FILE = "own_types.toml"
VALUE = 0.05 / 0.055
"""Of a perpetual that pays 5%, once rates have risen by half a point."""


@pytest.fixture(autouse=True)
def _copied(here):
    shutil.copytree(EXAMPLES / "own-types", here, dirs_exist_ok=True)


@pytest.mark.parametrize("file", sorted(EXAMPLES.glob("*/*.py")), ids=lambda file: file.stem)
def test_an_example_is_short_and_imports_marketsim_alone(file):
    lines = file.read_text().splitlines()
    imported = {line.split()[1] for line in lines if line.startswith(("import ", "from "))}
    assert imported <= {"marketsim", "numpy", "math"}
    assert len(lines) <= 45


def test_each_does_what_it_says():
    result = marketsim.run(FILE)
    prices = result.prices.filter(asset="bond")["price"].to_list()
    assert booked(result, "hunter", "levy") == -5
    assert prices[:4] == near([1, 1, 1, VALUE])
    trades = result.trades.filter(step=4)
    assert trades["price"].unique().to_list() == near([VALUE])
    assert prices[4] == near(VALUE * math.exp(-trades["quantity"].sum() / 500))
    assert near(2 * (1 - VALUE) * 100) in trades.filter(seller="fund")["quantity"].to_list()
    assert result.trades.filter(buyer="hunter")["price"].max() <= 0.9


def test_they_are_explained_replayed_and_swept():
    scenario = marketsim.Scenario.load(FILE).set(ONE_CHANNEL)
    marketsim.run(scenario).save("run")
    assert "it pays a levy" in marketsim_command("explain", "run", "hunter").out
    loss = marketsim.attribute_losses("run", trust_plugins=True, workers=0).loss
    shocked, calm = (marketsim.run(scenario, {"shocks": each}).summary for each in (True, False))
    assert loss == near(calm["final_equity"] - shocked["final_equity"])
    runs = marketsim.sweep(scenario, {"strength": [0.0, 2.0]}, seeds=1, workers=0).runs
    assert runs["momentum_offered"].to_list() == [0, shocked["momentum_offered"]]
    assert runs["final_equity"][1] < runs["final_equity"][0]


def test_a_users_security_is_repo_collateral():
    bond = {"type": "perpetual", "haircut": {"base": 0.1, "volatility_weight": 0}}
    document = world(
        {"fund": holder(bond=100), "lender": holder()},
        [repo("lender", "fund", 81, "bond")],
        [{"type": "rate", "step": 1, "to": 0.0125}],
        assets={"bond": bond},
        plugins=["perpetual.py"],
    )
    result = marketsim.run(document)
    # At 0.05 / 0.0625 = 0.8, all 100 units secure 72. A day's coupon is all the fund's cash.
    coupon = 100 * 0.05 / 252
    assert held(result, "fund", "bond", 0, "pledged") == 90
    assert events(result, "margin_call", "institution", "amount") == [("fund", 7.2), ("fund", 9)]
    assert failed(result) == {"fund": "insolvent"}
    assert held(result, "lender", "bond") == 100
    assert held(result, "lender") == coupon
    assert owed(result, "lender", "fund", instrument="repo") == 0


def test_the_python_in_the_reference_runs(capsys):
    page = (EXAMPLES.parent / "docs/extending.md").read_text()
    exec(page.partition("```python")[2].partition("```")[0], names := {"__name__": "script"})
    assert len(capsys.readouterr().out.splitlines()) == 12
    assert held(names["result"], "fund", "bond", 1) == 99
