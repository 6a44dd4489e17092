"""Any mix of presets, parts, lenders and venues runs to a clean audit, or is refused in words."""

import math

import pytest
from hypothesis import event, given
from hypothesis import strategies as st

import marketsim
from institutions.resolver.pecking_order import DEFAULT_ORDER

one_of = st.sampled_from
VENUES = [
    {"type": "walrasian"},
    {"type": "book", "lot": 0.001},
    {"type": "auction", "lot": 0.001},
    {"type": "outside_buyer", "depth": 2000},
    {"type": "desk", "backstop": True},
    {"type": "lagged_impact", "liquidity": 10},
]
NEEDS = dict.fromkeys(["fcn_trader", "random_trader"], VENUES[1]) | dict.fromkeys(
    ["leveraged_trader", "portfolio_bank", "portfolio_noise_trader", "resolution_entity"], VENUES[0]
)
STOCK = {"asset": "stock"}
LENT = {"lender": "lender"}
SWEEP = {"sweep": {"asset": "bill"}}
PRESETS = {
    "passive": {},
    "bank": {},
    "hedge_fund": {},
    "dealer": {},
    "money_fund": {},
    "pension_fund": {"bond": "gilt", "other_assets": "loans"},
    "prime_broker": {},
    "value_investor": STOCK,
    "noise_trader": {},
    "depositor": {},
    "running_depositor": {},
    "fund_investor": {"watches": "stock"},
    "wary_investor": {},
    "fcn_trader": STOCK | {"orders": 10},
    "random_trader": STOCK | {"limits": [0.9, 1.1], "sizes": [1, 2]},
    "basel_bank": STOCK | LENT,
    "regulated_bank": STOCK | LENT,
    "fundamentalist_fund": STOCK,
    "noise_fund": STOCK,
    "leveraged_trader": STOCK | LENT,
    "portfolio_bank": LENT | {"mandate": {"assets": ["stock"]}},
    "portfolio_noise_trader": {"mandate": {"assets": ["stock"]}},
    "rebalancing_bank": {"universe": ["stock", "gilt"], "period": 3},
    "repo_bank": SWEEP | {"risky": "gilt", "stock": "stock"},
    "repo_lender": SWEEP,
    "stock_trader": STOCK,
}
STRATEGIES = {
    "cash_management": {"target": 0.2},
    "interbank_lending": {},
    "money_market_lending": {},
    "target_leverage": {"band": 0.0, "buy": 0.5},
    "market_making": {},
    "value_investing": STOCK,
    "noise_trading": {"activity": 0.2},
    "collateral_unwinding": {},
    "collateral_buffer": {"bond": "gilt"},
    "sponsor": {"institution": "lender", "steps": [0, 2]},
    "client_hedging": {},
    "basel_targeting": STOCK | LENT,
    "wandering_weight": STOCK,
}
LEVELS = {
    "leverage_ratio": [0.03, 0.2, 0.6, 0.9],
    "var": [1.0, 10.0, 100.0, 1000.0],
    "cash": [0.01, 0.1, 0.3, 0.6],
}
AUTHORITIES = {
    "central_bank": {"borrowers": ["a", "b"], "collateral": {"stock": 0.2, "loans": 0.5}},
    "debt_backstop": {"borrowers": ["a", "b"], "cut": 0.01},
    "resolution_authority": {"covers": ["a", "lender"]},
    "deposit_guarantor": {"covers": ["b"]},
    "resolution_entity": STOCK,
}


def typed(tables):
    return one_of(sorted(tables)).map(lambda name: {"type": name} | tables[name])


@st.composite
def constraints(draw):
    kind = draw(one_of(sorted(LEVELS)))
    levels = sorted(draw(one_of(LEVELS[kind])) for _ in range(3))
    named = dict(zip(("fail_below", "act_below", "target"), levels, strict=True))
    kept = draw(one_of([[1], [1, 2], [2], [0], [0, 1, 2]]))
    table = {"type": kind} | {list(named)[index]: levels[index] for index in kept}
    return table | ({"pace": draw(one_of([1.0, 0.3]))} if kept != [0] else {})


def some(entries, most):
    lists = one_of(range(most + 1)).flatmap(lambda n: st.lists(entries, min_size=n, max_size=n))
    return lists.map(lambda drawn: {f"n{index}": each for index, each in enumerate(drawn)})


@st.composite
def populations(draw):
    table = draw(typed(PRESETS)) | {
        "count": draw(one_of([1, 2])),
        "cash": draw(one_of([20, 0, 100])),
    }
    table["holdings"] = {"stock": 50, "gilt": 30, "loans": draw(one_of([100, 0]))}
    table["constraints"] = draw(some(constraints(), 2))
    table["strategies"] = draw(some(typed(STRATEGIES), 2))
    if draw(st.booleans()):
        order = draw(st.permutations(DEFAULT_ORDER[2:]))
        table["pecking_order"] = order[: draw(one_of([7, 3, 0]))]
    return table


@st.composite
def contracts(draw):
    lender, borrower = draw(st.permutations(["a", "b", "lender", "rest_of_world"]))[:2]
    kind = draw(
        one_of(
            [
                {"type": "repo", "collateral": "gilt", "amount": 4},
                {"type": "repo", "collateral": "stock", "amount": 0},
                {"type": "interbank_loan", "amount": 20},
                {"type": "deposit", "amount": 40},
                {"type": "fund_share", "amount": 20},
                {"type": "total_return_swap", "underlying": "stock", "amount": 50},
            ]
        )
    )
    if kind["type"] == "repo" and borrower not in "ab":
        kind = kind | {"amount": 0}
    return kind | {"lender": lender, "borrower": borrower, "grace": draw(one_of([0, 1]))}


EVENTS = [
    {"type": "fundamental_shock", "asset": "stock", "loss": 0.3},
    {"type": "yield_shock", "by": 0.02},
    {"type": "haircut", "asset": "gilt", "to": 0.6},
    {"type": "withdrawal", "institution": "a", "share": 1.0},
    {"type": "withdrawal", "institution": "b", "share": 0.5, "time": "12:00"},
    {"type": "withdrawal", "institution": "lender", "share": 1.0},
    {"type": "cut_line", "lender": "lender", "borrower": "a"},
    {"type": "default", "institution": "lender"},
    {"type": "default", "institution": "b"},
]


@st.composite
def mixes(draw):
    lender = {"type": draw(one_of(["money_fund", "bank", "passive", "financier"]))}
    timed = st.tuples(one_of(EVENTS), one_of([1, 2, 4])).map(lambda e: e[0] | {"step": e[1]})
    members = {
        "a": draw(populations()),
        "b": draw(populations()),
        "lender": lender | {"cash": draw(one_of([5, 500]))},
        "market": {"type": "value_investor", "cash": 500, "holdings": {"stock": 500}} | STOCK,
        **draw(some(typed(AUTHORITIES), 2)),
    }
    # Mostly a venue that they can use, or half of all mixes would be refused for that alone.
    needed = [NEEDS[each["type"]] for each in members.values() if each["type"] in NEEDS]
    venue = draw(one_of(needed[:1] * 20 + VENUES))
    return {
        "steps": 6,
        "market": {"rate": draw(one_of([0.0, 0.05]))},
        "assets": {
            "stock": {"type": "equity", "volatility": 0.02, "venue": venue},
            "gilt": {"type": "government_bond", "venue": draw(one_of(VENUES))},
            "bill": {"type": "government_bond", "venue": {"type": "desk", "backstop": True}},
            "loans": {"type": "loan_book"},
        },
        "populations": members,
        "contracts": list(draw(some(contracts(), 5)).values()),
        "events": list(draw(some(timed, 3)).values()),
    }


def run_or_refusal(mix):
    try:
        return marketsim.run(mix, record="summary")
    except marketsim.InputError as error:
        refusal = error
    # A refusal says where the fault is and what to do, and is no accident in disguise.
    assert ": " in str(refusal)
    assert refusal.__cause__ is None
    event("refused")
    return None


@given(mixes())
def test_a_mix_runs_to_a_clean_audit_or_is_refused_with_a_reason(mix):
    if result := run_or_refusal(mix):
        assert all(value is None or math.isfinite(value) for value in result.summary.values())


@pytest.mark.slow
@given(mixes(), one_of(sorted(LEVELS)))
def test_no_population_ignores_a_minimum(mix, kind):
    """Each has assets other than cash, debts and risk, so none can meet a level this high."""
    level = 1e12 if kind == "var" else 1.0
    mix["populations"]["a"]["constraints"] = {"c": {"type": kind, "fail_below": level}}
    mix["contracts"].append(
        {"type": "loan", "lender": "market", "borrower": "a", "amount": 1, "term": 9}
    )
    if not run_or_refusal(mix):
        return
    simulation = marketsim.Simulation(mix, record="summary")
    simulation.step()
    owner = simulation.populations["a"]
    exempt = {
        "leverage_ratio": owner.equity >= owner.assets,
        "cash": owner.spare_cash >= owner.assets * (1 - 1e-9),
        "var": ~owner.tradable.any(axis=1),
    }
    assert (~owner.active | exempt[kind] | (owner.assets <= 0)).all()
