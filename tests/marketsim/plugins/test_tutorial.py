"""The credit default swap, used from outside the checkout as a file and as an installed package."""

import json
import shutil

import numpy as np
import pytest

import marketsim
from command import marketsim_command
from installing import EXAMPLES, leave_out_the_file, on_path
from institutions.constraints.var import VarLimit
from tiny import ONE_CHANNEL, at, booked, equity, event, failed, held, near, owed

SOURCE = EXAMPLES / "credit-default-swap"
FILE = "insurer.toml"
PREMIUM = 200 * 0.01 / 252
"""What one bank pays in a step."""

# It shares one run of pip with the tests of the cluster.
pytestmark = pytest.mark.xdist_group("cluster")


def price(step):
    return 0.95 * 0.8 ** (min(max(step - 4, 0), 10) / 10)


def value(step):
    """Of one bank's swap: the discount less five years' premiums, for the life that is left."""
    return 200 * (1 - price(step) - 0.05) * (1260 - step) / 1260


@pytest.fixture(params=["file", "package"])
def swap(request, here):
    shutil.copytree(SOURCE, here, dirs_exist_ok=True)
    if request.param == "file":
        yield
        return
    leave_out_the_file(here)
    with on_path(request.getfixturevalue("swap_package")):
        yield


@pytest.mark.slow
def test_the_installed_package_is_found_and_recorded(swap_package, here):
    shutil.copytree(SOURCE, here, dirs_exist_ok=True)
    leave_out_the_file(here)
    assert "unknown contract type" in marketsim_command("check", FILE).err
    with on_path(swap_package):
        assert marketsim_command("run", FILE, "--out", "run").status == 0
    saved = json.loads((here / "run/run.json").read_text())
    assert (saved["summary"]["illiquid"], saved["plugins"]) == (1, [])
    assert [(each["name"], each["version"]) for each in saved["packages"]] == [
        ("credit-default-swap", "1.0")
    ]


@pytest.mark.slow
@pytest.mark.usefixtures("swap")
class TestEverywhere:
    @pytest.mark.parametrize(
        ("old", "new", "said"),
        [
            ("premium = 0.01", "premium = 2", "premium: must be at most 1"),
            ("premium = 0.01", "premum = 0.01", "did you mean 'premium'"),
            ('issuer = "trust"', 'issuer = "trost"', "did you mean 'trust'"),
        ],
    )
    def test_terms_are_validated(self, here, old, new, said):
        text = (here / FILE).read_text()
        (here / FILE).write_text(text.replace(old, new))
        status, _, error = marketsim_command("check", FILE)
        assert status == 2
        assert f"line {text[: text.index(old)].count(chr(10)) + 1}: contracts[1]" in error
        assert said in error

    def test_it_rests_without_the_shock_and_premiums_flow(self):
        result = marketsim.run(FILE, {"shocks": False})
        assert (result.summary["failures"], result.summary["margin_calls"]) == (0, 0)
        assert result.warnings == []
        assert held(result, "insurer") == 30 + 2 * 20 * PREMIUM

    def test_value_margin_and_exposures(self):
        result = marketsim.run(FILE, {"cash": 100})
        assert failed(result) == {}
        assert booked(result, "insurer", "value of credit_default_swap") == -2 * value(20)
        assert held(result, "insurer") == 100 + 2 * (20 * PREMIUM - value(20))
        calls = result.events.filter(
            kind="margin_call", counterparty="bank_1", institution="insurer"
        )
        assert calls["amount"].to_list() == near([value(s) - value(s - 1) for s in range(5, 15)])
        edges = result.graph(10).adj
        assert edges["bank_1"]["insurer"]["credit_default_swap"]["amount"] == near(value(10))
        assert edges["insurer"]["bank_1"]["variation_margin"]["amount"] == near(value(10))

    def test_the_seller_fails_while_solvent_and_is_closed_out(self):
        result = marketsim.run(FILE)
        cash = 30 + 2 * 8 * PREMIUM
        assert 2 * value(7) < cash < 2 * value(8)
        failure = result.failures.select("step", "institution", "cause", "equity").rows()
        assert failure == [(8, "insurer", "illiquid", near(200 + cash - 2 * value(8)))]
        # The margin that each bank holds is netted, which leaves the unpaid part of the last call.
        assert owed(result, "bank_1", "insurer", 8) == value(8) - cash / 2
        assert at(result.exposures, 8)["instrument"].unique().to_list() == ["claim"]

    @pytest.mark.parametrize("party", ["insurer", "bank_1"])
    def test_a_default_in_the_morning_closes_it_out_at_that_days_value(self, party):
        settings = {"events.end": event("default", 6, institution=party), "steps": 6}
        result = marketsim.run(FILE, settings)
        assert booked(result, "bank_1", "value of credit_default_swap") == value(6)

    def test_a_credit_event_pays_once(self):
        settings = {
            "cash": 300,
            "shock": 0,
            "events.event": event("default", 3, institution="trust"),
        }
        result = marketsim.run(FILE, settings)
        assert equity(result, "bank_1") == 20 + 190 + 200 * 0.6 - 3 * PREMIUM
        assert held(result, "insurer") == 300 - 2 * (200 * 0.6 - 3 * PREMIUM)
        assert result.exposures.filter(instrument="credit_default_swap")["step"].max() < 3

    def test_initial_margin_is_pledged(self):
        terms = {"initial_margin": 0.05, "collateral": "cash"}
        result = marketsim.run(FILE, {"contracts.protection": terms})
        assert held(result, "insurer", step=1, column="pledged") == 2 * 200 * 0.05
        assert result.failures.select("step", "cause").rows() == [(6, "illiquid")]

    def test_var_sees_the_risk_of_both_sides(self):
        simulation = marketsim.Simulation(FILE, {"assets.mortgage_bond.volatility": 0.01})
        owners = (simulation.populations[key] for key in ("insurer", "banks"))
        random = np.random.default_rng(0)
        seller, buyers = (VarLimit().risk(each, each.at_risk, random) for each in owners)
        # Each swap moves as 200 bonds at 0.95 do. A buyer's own 200 bonds offset that.
        assert seller == pytest.approx([2.326348 * 0.01 * 400 * 0.95], rel=1e-6)
        assert buyers == pytest.approx([0, 0], abs=1e-6)

    def test_a_saved_run_is_explained_and_replayed(self):
        marketsim.run(FILE, ONE_CHANNEL).save("run")
        story = marketsim.explain("run", "insurer").losses
        assert story.row(0)[:2] == ("value of credit_default_swap", near(-2 * value(8)))
        # The bonds' fall, and a tenth of the subsidiaries in their forced sale.
        assert marketsim.attribute_losses("run", trust_plugins=True, workers=0).loss == near(
            400 * 0.95 * 0.2 + 20
        )
