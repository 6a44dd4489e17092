"""The paths event, on systems small enough to work out by hand."""

import json
import math
import re
import tomllib

import pytest

import marketsim
from instruments.errors import InputError
from tiny import asset, equity, event, events, held, holder, loan, near, owed, repo, world

ZERO = {"type": "coupon_bond", "maturity": "2027-01-01", "price": 100}
COUPONS = ZERO | {"coupon": 0.04, "frequency": 1}
SHARE = {"type": "equity", "price": 100}


def paths(steps, drivers, **terms):
    return {"type": "paths", "steps": steps, "drivers": drivers, **terms}


def system(*script, steps=4, bond=SHARE, populations=None, contracts=(), **settings):
    populations = populations or {"a": holder(bond=1)}
    assets = {"bond": bond, "abs": asset()}
    return world(populations, contracts, script, steps, assets, **settings)


def run(*script, parts=(), **terms):
    return marketsim.run(marketsim.Scenario(system(*script, **terms), parts=parts))


def series(result, column="fundamental", name="bond"):
    return result.prices.filter(asset=name)[column].to_list()


def test_a_path_starts_at_zero_is_linear_between_rows_and_level_after_the_last():
    result = run(paths([2, 3], {"price.bond": [-0.1, 0.2]}), steps=5)
    assert series(result) == near([100, 95, 90, 120, 120, 120])
    assert not result.warnings


def test_a_later_step_delays_the_whole_path_and_scale_multiplies_it():
    result = run(paths([0, 2], {"price.bond": [0, -0.1]}, step=2, scale=2))
    assert series(result) == near([100, 100, 90, 80, 80])


@pytest.mark.parametrize("gap", [None, False, math.nan])
def test_a_gap_is_bridged_and_survives_a_saved_run(gap):
    drivers = {"price.bond": [-0.1, gap, -0.3, gap], "price.abs": [gap, gap, gap, -0.4]}
    result = run(paths([1, 2, 3, 4], drivers))
    assert series(result) == near([100, 90, 80, 70, 70])
    assert series(result, name="abs") == near([1, 0.9, 0.8, 0.7, 0.6])
    saved = json.loads(json.dumps(result.manifest.scenario, allow_nan=False))
    assert marketsim.run(saved).manifest.fingerprint == result.manifest.fingerprint


def test_prices_compound_with_other_paths_and_events():
    fall = paths([1], {"price.bond": [-0.1]})
    result = run(fall, fall | {"step": 2}, event("fundamental_shock", 3, asset="bond", loss=0.5))
    assert series(result) == near([100, 90, 81, 40.5, 40.5])


def test_a_scale_of_zero_is_no_shock_at_all():
    drivers = {"price.bond": [-0.1], "yield.1": [0.01], "haircut.abs": [0.1], "outflow.a": [0.1]}
    result = run(paths([2], drivers, scale=0))
    assert result.manifest.fingerprint == run().manifest.fingerprint
    assert not result.warnings


def test_yields_are_linear_between_tenors_and_flat_beyond_and_the_rate_stays():
    script = paths([2], {"yield.10": [0.03], "yield.2": [0.01]}), event("yield_shock", by=0.005)
    sim = marketsim.Simulation(system(*script, bond=ZERO, market={"rate": 0.04}))
    sim.step()
    market = sim.system.market
    assert market.curve.zero_rate([1, 2, 6, 10, 30]) == near([0.05, 0.05, 0.055, 0.06, 0.06])
    sim.run_until(4)
    assert market.curve.zero_rate([1, 6, 30]) == near([0.055, 0.065, 0.075])
    assert market.rate == 0.04


def test_a_yield_that_stays_at_zero_pins_the_curve():
    bond = {"type": "government_bond", "duration": 6}
    result = run(paths([1], {"yield.2": [0], "yield.10": [0.02]}), bond=bond)
    assert series(result)[-1] == near(math.exp(-6 * 0.01))
    assert not result.warnings


def test_dotted_names_may_be_nested_tables_or_one_key():
    text = """type = "paths"
steps = [1]
drivers.yield.10 = [0.01]
drivers."yield.0.25" = [0.02]
drivers.yield.0.5 = [0.03]
drivers.price."U.K. shares" = [-0.1]
"""
    document = system(tomllib.loads(text) | {"name": "p"}, bond=ZERO)
    document["assets"]["U.K. shares"] = SHARE
    scenario = marketsim.Scenario(document).set({"events.p.drivers.yield.10": [0.04]})
    assert scenario.plan.events["p"].drivers == {
        "yield.10": [0.04],
        "yield.0.25": [0.02],
        "yield.0.5": [0.03],
        "price.U.K. shares": [-0.1],
    }
    assert series(marketsim.run(scenario), name="U.K. shares")[-1] == near(90)


def test_a_spread_discounts_the_payments_and_the_bond_pulls_back_to_par():
    terms = {"steps": 4, "steps_per_year": 2, "market": {"rate": 0.03}}
    result = run(paths([1], {"spread.bond": [0.02]}), bond=COUPONS | {"spread": 0.01}, **terms)
    by_hand = [
        4 * math.exp(-0.06 * 0.5) + 104 * math.exp(-0.06 * 1.5),
        104 * math.exp(-0.06 * 1),
        104 * math.exp(-0.06 * 0.5),
    ]
    assert series(result)[1:4] == near(by_hand)
    assert series(run(bond=COUPONS | {"spread": 0.03}, **terms))[1:4] == near(by_hand)
    assert held(result, "a") == 108


def test_a_spread_moves_its_own_asset_alone():
    bond = {"type": "government_bond", "duration": 5}
    document = system(paths([2], {"spread.bond": [0.02]}), bond=bond)
    document["assets"]["twin"] = bond
    result = marketsim.run(document)
    assert series(result)[:3] == near([1, math.exp(-0.05), math.exp(-0.1)])
    assert series(result, name="twin") == [1] * 5


class Bullet(marketsim.Security):
    type = "bullet"

    def value(self, worth, market):
        return worth * float(market.curve.discount(3.0))


def test_a_spread_reaches_a_plug_in_that_discounts_on_the_curve():
    result = run(paths([1], {"spread.bond": [0.02]}), bond={"type": "bullet"}, parts=[Bullet])
    assert series(result)[-1] == near(math.exp(-0.06))
    assert not result.warnings


@pytest.mark.parametrize("driver", [{"spread.bond": [0.02]}, {"price.bond": [-0.1]}])
def test_a_holding_to_maturity_keeps_its_carrying_value(driver):
    kept = loan("a", "rest_of_world", 1, "held_to_maturity", asset="bond")
    result = run(paths([1], driver), bond=ZERO, contracts=[kept])
    assert series(result)[-1] < 97
    assert equity(result, "a") == 100


def test_a_price_path_leaves_a_bonds_coupons_and_face_value_whole():
    result = run(paths([1], {"price.bond": [-0.1]}), bond=COUPONS, steps_per_year=2)
    assert series(result)[:4] == near([108, 0.9 * 108, 0.9 * 104, 0.9 * 104])
    assert held(result, "a") == 108


def test_a_swap_follows_the_spread_of_its_benchmark_and_no_other():
    def gain(driver, **terms):
        swap = loan("b", "a", 100, "interest_rate_swap", maturity=2, fixed_payer="lender", **terms)
        populations = {"a": holder(50), "b": holder(50)}
        script = paths([1], {driver: [0.01]})
        result = run(script, bond=ZERO, populations=populations, contracts=[swap], steps=1)
        return result.balance_sheets.filter(step=1, institution="b")["equity"].item() - 50

    assert gain("spread.bond") == 0
    floating_leg = 100 * (1 - math.exp(-0.01 * (2 - 1 / 252)))
    assert gain("spread.bond", benchmark="bond") == near(floating_leg)


def haircuts(script, contracts, steps=4, populations=None, **settings):
    populations = {"a": holder(abs=1000), "b": holder(1000)} | (populations or {})
    document = system(script, steps=steps, populations=populations, contracts=contracts, **settings)
    sim, rows = marketsim.Simulation(document), []
    for _ in range(steps):
        sim.step()
        market = sim.system.market
        rows.append([market.haircuts[market.index["abs"]], *sim.system.contracts.haircut])
    return [list(column) for column in zip(*rows, strict=True)], sim.run()


@pytest.mark.parametrize("channel", [True, False])
def test_a_haircut_reaches_the_market_and_every_private_repo_at_once(channel):
    repos = [
        repo("b", "a", 10),
        repo("b", "a", 10, term=30),
        repo("b", "a", 10, term=30, haircut=0.02),
    ]
    script = paths([2, 3], {"haircut.abs": [0.2, 0.05]})
    (*floating, fixed), result = haircuts(script, repos, channels={"haircuts": channel})
    assert floating == [near([0.2, 0.3, 0.15, 0.15])] * 3
    assert fixed == near([0.12, 0.22, 0.07, 0.07])
    assert not result.warnings


def test_a_raised_haircut_is_called_for():
    populations = {"a": holder(20, abs=100), "b": holder(0)}
    script, contracts = paths([1], {"haircut.abs": [0.05]}), [repo("b", "a", 98, haircut=0.02)]
    _, result = haircuts(script, contracts, populations=populations)
    assert events(result, "margin_call", "step", "amount") == [(1, 5)]


def test_a_lender_of_last_resort_keeps_its_own_haircut():
    bank = {"type": "central_bank", "borrowers": ["a"], "collateral": {"abs": 0.25}}
    script = paths([1], {"haircut.abs": [0.1]})
    (_, *contracts), _ = haircuts(script, [repo("b", "a", 10, haircut=0)], populations={"cb": bank})
    assert sorted(each[-1] for each in contracts) == near([0.1, 0.25])


def test_loans_can_wait_for_their_roll_over_even_after_the_last_row():
    repos = [
        repo("b", "a", 10, term=3),
        repo("b", "a", 10, term=3, haircut=0.02),
        repo("b", "a", 10, term=30, haircut=0.02),
    ]
    script = paths([2], {"haircut.abs": [0.2]}, wait_for_roll_over=True)
    (_, floating, fixed, long), result = haircuts(script, repos)
    assert floating == near([0.1, 0.1, 0.3, 0.3])
    assert fixed == near([0.02, 0.02, 0.22, 0.22])
    assert long == [0.02] * 4
    assert "does not reach 1 loan that will not roll over" in result.warnings[0]


def test_a_haircut_stops_at_its_limits_and_comes_back_to_the_path():
    script = paths([1, 2, 3], {"haircut.abs": [0.95, -0.5, 0.01]})
    (market, fixed), result = haircuts(script, [repo("b", "a", 0.1, haircut=0.02)])
    assert market == near([0.999, 0, 0.11, 0.11])
    assert fixed == near([0.97, 0, 0.03, 0.03])
    assert sum("stops there" in each for each in result.warnings) == 1


def test_an_outflow_is_a_share_of_the_opening_debt_on_demand_pro_rata():
    debts = [
        loan("rest_of_world", "a", 60, "deposit"),
        loan("b", "a", 20, "deposit"),
        loan("c", "a", 10, term=30),
    ]
    populations = {"a": holder(100), "b": holder(), "c": holder()}
    result = run(paths([2], {"outflow.a": [0.5]}), populations=populations, contracts=debts)
    assert [owed(result, "b", "a", step) for step in range(4)] == [20, 15, 10, 10]
    assert owed(result, "rest_of_world", "a") == 30
    assert owed(result, "c", "a") == 10


def test_a_later_outflow_is_still_a_share_of_the_opening():
    out = paths([1], {"outflow.a": [0.25]})
    debts, populations = [loan("rest_of_world", "a", 80, "deposit")], {"a": holder(100, count=2)}
    result = run(out, out | {"step": 3}, populations=populations, contracts=debts)
    assert result.exposures.filter(step=4)["amount"].to_list() == near([40, 40])


@pytest.mark.parametrize(("kind", "cash"), [("fund_share", 100), ("money_fund_share", 101)])
def test_a_fund_loses_shares_and_keeps_its_loans(kind, cash):
    debts = [loan("b", "a", 80, kind), loan("c", "a", 20)]
    populations = {"a": holder(cash), "b": holder(), "c": holder()}
    result = run(paths([2], {"outflow.a": [0.5]}), populations=populations, contracts=debts)
    assert [held(result, "b", step=step) for step in (1, 2, 4)] == [20, 40, 40]
    assert owed(result, "c", "a") == 20


@pytest.mark.parametrize(
    ("driver", "value", "words"),
    [
        ("spread.bond", 0.01, "does not depend on discounting: use price.bond"),
        ("yield.10", 0.01, "change the value of no asset or contract"),
        ("haircut.abs", 0.01, "reaches no contract"),
        ("outflow.a", 0.01, "finds nothing to withdraw"),
        ("price.abs", 0, "price.abs is zero throughout"),
    ],
)
def test_what_can_have_no_effect_draws_one_warning(driver, value, words):
    (warning,) = run(paths([3], {driver: [value]})).warnings
    assert words in warning


def test_a_path_that_outlasts_the_run_says_so():
    assert "ends before its paths" in run(paths([4.5], {"price.bond": [-0.1]})).warnings[0]


@pytest.mark.parametrize(
    ("script", "words"),
    [
        (paths([1], {"yeild.10": [0.01]}), "did you mean 'yield.10'?"),
        (paths([1], {"yield.ten": [0.01]}), "'ten' is not a maturity"),
        (paths([1], {"price": {"bnod": [0.01]}}), "unknown asset 'bnod': did you mean 'bond'?"),
        (paths([1], {"outflow.z": [0.01]}), "unknown institution 'z'"),
        (paths([1], {"price.cash": [0.01]}), "cash is the unit of account"),
        (paths([1], {"yield.10": [45]}), "not 45: write 0.0045"),
        (paths([1], {"yield.1": [0.01], "yield.12m": [0.01]}), "are the same driver"),
        (paths([1], {"yield.1": [0.01], "yield": {"1": [0.02]}}), "is written both as one key"),
        (paths([0, 1], {"yield.1": [0.01, 0.02]}), "is 0.01 at step 0"),
        (paths([2, 2], {"yield.1": [0.01, 0.02]}), "steps: 2 follows 2"),
        (paths([1, 2], {"yield.1": [0.01]}), "has 1 value for 2 rows"),
        (paths([1], {"yield.1": [False]}), "has only gaps"),
        (paths([1], {}), "drivers: is empty"),
        (paths([1, 2, 3], {"outflow.a": [0.2, None, 0.1]}), "falls from 0.2 to 0.1"),
        (paths([1], {"outflow.a": [0.2]}, scale=-1), "would make outflow.a fall"),
        (paths([1], {"yield.1": [0.2]}, scale=10), "`scale` takes yield.1 to 2"),
        (paths([1], {"yield.1": [0.2]}, dates=["2025-01-02"]), "is given beside `steps`"),
    ],
)
def test_faults_are_refused_with_their_mend(script, words):
    with pytest.raises(InputError, match=re.escape(words)):
        run(script)


def test_the_journal_says_once_what_the_path_does():
    drivers = {
        "yield.10": [0.004, 0.0115],
        "yield.30": [0.005, 0.012],
        "spread.bond": [0.0025, 0.013],
        "price.abs": [-0.02, -0.1],
        "haircut.abs": [0.05, 0.02],
        "outflow.a": [0.01, 0.075],
    }
    assert events(run(paths([1, 3], drivers), bond=ZERO), "scripted", "step", "reason") == [
        (
            1,
            "over 3 steps, yields rise by up to 120 basis points, the spread on bond widens by "
            "130 basis points, the price of abs falls by 10%, the haircut on abs rises by up to "
            "5 points and 7.5% is withdrawn from a",
        )
    ]


def test_a_path_can_be_applied_to_a_live_run_and_forked_halfway():
    drivers = {"spread.bond": [0.02], "yield.1": [0.01], "haircut.abs": [0.1], "outflow.a": [0.3]}
    script = paths([3], drivers | {"price.abs": [-0.1]})
    terms = {
        "bond": ZERO,
        "populations": {"a": holder(100, abs=100, bond=10)},
        "contracts": [repo("rest_of_world", "a", 10, haircut=0), loan("rest_of_world", "a", 50)],
    }
    sim = marketsim.Simulation(system(**terms))
    sim.step()
    sim.apply(script)
    sim.step()
    prints = [each.run().manifest.fingerprint for each in (sim.fork(), sim)]
    assert prints == [run(script | {"step": 2}, **terms).manifest.fingerprint] * 2
    assert prints[0] != run(**terms).manifest.fingerprint


@pytest.mark.parametrize(
    ("dates", "first", "settings", "steps", "opening"),
    [
        (["2020-03-05", "2020-03-06", "2020-03-09"], 0, {}, [0, 1, 2], "2020-03-05, where"),
        (["2020-03-09", "2020-03-16"], 0.1, {}, [1, 6], "2020-03-06, the trading day before"),
        (["2020-03-09"], 0.1, {"market": {"start": "2020-03-02"}}, [5], "2020-03-02, which is"),
        (["2025-01-09"], 0.1, {}, [1], "2025-01-08"),
        (["2020-03-09"], 0.1, {"market": {"start": "2021-01-01"}}, [1], "2020-03-06"),
        (["2020-03-06", "2020-03-07", "2020-03-10"], 0, {}, [0, 1, 2], "each weekday"),
        ([f"2020-03-0{day}" for day in (6, 7, 8, 9)], 0, {}, [0, 0.5, 0.75, 1], "each weekday"),
        (["2020-03-06", "2020-03-09"], 0, {"steps_per_year": 365}, [0, 3], "year is 365 steps"),
        (["2023-12-31", "2024-03-31", "2024-12-31"], 0, {"steps_per_year": 4}, [0, 1, 4], "4 st"),
    ],
)
def test_dates_become_steps_and_say_how(dates, first, settings, steps, opening):
    values = [first, *[0.2] * (len(dates) - 1)]
    script = {"type": "paths", "dates": dates, "drivers": {"price.bond": values}}
    (checked,) = marketsim.Scenario(system(script, **settings)).plan.events.values()
    assert checked.steps == steps
    assert checked.duration == steps[-1]
    assert opening in checked.notes[0]
