"""Random valid scenarios, for hypothesis."""

from hypothesis import strategies as st


class Money(float):
    """An amount or a number of units: what changes with the unit of money."""


def scaled(value, factor):
    if isinstance(value, dict):
        return {key: scaled(each, factor) for key, each in value.items()}
    if isinstance(value, list):
        return [scaled(each, factor) for each in value]
    return value * factor if isinstance(value, Money) else value


one_of = st.sampled_from
amounts = one_of([100.0, 1.0, 7.5, 30.0, 250.0, 1000.0]).map(Money)
balances = one_of([100.0, 0.0, 1.0, 7.5, 30.0, 250.0, 1000.0]).map(Money)
shares = one_of([0.1, 0.0, 0.02, 0.5, 0.9, 1.0])
fractions = one_of([0.1, 0.0, 0.02, 0.5, 0.9])
PARTY = one_of(["lender", "borrower"])


def table(type, optional=None, **required):
    return st.fixed_dictionaries({"type": st.just(type), **required}, optional=optional or {})


def several(entries):
    """Hypothesis favours short lists, in which little happens."""
    return one_of([3, 6, 10, 1, 0]).flatmap(lambda n: st.lists(entries, min_size=n, max_size=n))


LOT = one_of([Money(0.001), Money(1.0)])
VENUES = st.one_of(
    table("book", {"circuit_breaker": one_of([0.02, 0.2]), "tick": one_of([0.01])}, lot=LOT),
    table("auction", lot=LOT),
    table(
        "outside_buyer",
        {"law": one_of(["linear", "square_root"]), "recovery": shares},
        depth=amounts,
    ),
    table("walrasian"),
    table("desk", {"backstop": st.booleans(), "discount": fractions}),
    table("order_imbalance"),
)
MATURITY = one_of([10.0, 0.1, 1.0, 30.0])
SECURITIES = st.one_of(
    table("equity", {"dividend_yield": fractions}),
    table("securitised", {"coupon": fractions}),
    table("government_bond", {"coupon": fractions}),
    table("loan_book", {"spread": fractions}),
    table("coupon_bond", {"coupon": fractions, "frequency": one_of([12])}, maturity=MATURITY),
)


@st.composite
def assets(draw, traded):
    return draw(SECURITIES) | {
        "price": draw(one_of([1.0, 100.0, 0.01])),
        "volatility": draw(one_of([0.0, 0.01, 0.2])),
        "haircut": {"base": draw(fractions)},
        "venue": draw(VENUES if traded else st.just(False) | VENUES),
    }


def populations(key, keys, listed):
    names = list(listed)
    asset, others = one_of(names), st.lists(one_of(keys), unique=True)
    traded, rest = st.just(names[0]), [each for each in keys if each != key]
    unlisted = [name for name in names if not listed[name]["venue"]]
    bonds = [name for name in names if listed[name]["venue"] and "maturity" in listed[name]]
    var_limit = st.fixed_dictionaries(
        {"method": one_of(["delta_normal", "historical", "monte_carlo"])},
        optional={"liquidation": one_of(["linear", "square_root"])},
    )
    repo = st.fixed_dictionaries({"lenders": one_of(keys), "grace": one_of([0.0, 1.0])})
    holdings = st.fixed_dictionaries(dict.fromkeys(names, balances))
    common = {"count": one_of([1, 2, 3]), "cash": balances, "holdings": holdings}

    def kind(type, optional=None, **required):
        extras = {
            "held_to_maturity": st.dictionaries(asset, shares, max_size=1),
            "latency": one_of([1000, 10**11]),
        }
        return table(type, extras | (optional or {}), **(common | required))

    house = {"assessments": shares, "gains_haircut": shares, "borrowed_at_opening": st.just(True)}
    swaps = st.just(["total_return_swap", "interest_rate_swap"])
    possible = []
    # One at most, since a contract is cleared in one place.
    if key == "q":
        terms = {"count": st.just(1), "members": st.just(rest), "clears": swaps}
        terms |= {"holdings": st.just({}), "cash": amounts}
        possible += [kind("central_counterparty", house, **terms) for _ in range(8)]
    if bonds and unlisted:
        terms = {"bond": one_of(bonds), "other_assets": one_of(unlisted)}
        possible += [kind("pension_fund", {"repo": repo}, **terms) for _ in range(3)]
    return st.one_of(
        *possible,
        kind("prime_broker", {"jointly": st.just(True), "delay": one_of([1])}),
        kind("running_depositor"),
        kind("wary_investor"),
        kind("financier", count=st.just(1)),
        kind("deposit_guarantor", count=st.just(1), covers=st.just(keys)),
        kind("passive"),
        kind("bank", {"var_limit": var_limit, "repo": repo, "fail_below": fractions}),
        kind("hedge_fund", {"var_limit": var_limit, "repo": repo}),
        kind("money_fund"),
        kind("dealer", {"repo": repo}),
        kind("value_investor", asset=traded),
        kind("noise_trader", {"activity": shares}),
        kind("depositor", {"pace": shares}),
        kind("fund_investor", watches=asset),
        kind(
            "central_bank",
            {"purchases": st.booleans(), "at_par": st.booleans()},
            count=st.just(1),
            borrowers=others,
            collateral=st.dictionaries(asset, fractions),
            buys=st.lists(traded, min_size=1, max_size=1),
            budget=amounts,
            daily_purchases=amounts,
        ),
        kind("resolution_authority", count=st.just(1), covers=others),
    )


def contracts(names, keys):
    """Between these populations, or one of them and the rest of the world."""
    asset, party = one_of(names), one_of([*keys, "rest_of_world"])
    timing = {"term": one_of([0, 1, 3]), "grace": one_of([0.0, 1.0]), "cure": one_of([1.0])}
    debt = timing | {"seniority": one_of([0, 2]), "rolls_over": st.booleans(), "spread": fractions}
    margin = timing | {"variation_margin": st.booleans()}
    secured = st.fixed_dictionaries(
        {"collateral": asset | st.just("cash"), "pledged": st.just(0.0)},
        optional={"haircut": fractions, "cash_margin": st.booleans()},
    )
    with_margin = st.tuples(secured, fractions).map(lambda two: two[0] | {"initial_margin": two[1]})
    swaps = table(
        "total_return_swap",
        margin | {"receiver": PARTY, "strike": one_of([0.5, 2.0])},
        underlying=asset,
    ) | table(
        "interest_rate_swap",
        margin | {"benchmark": asset, "fixed_rate": fractions},
        maturity=MATURITY,
        fixed_payer=PARTY,
    )
    gates = {"gate": shares, "swing": fractions, "suspend_below": fractions}
    kinds = st.one_of(
        st.tuples(one_of(["loan", "deposit", "interbank_loan"]).flatmap(lambda t: table(t, debt))),
        st.tuples(table("repo", debt), secured),
        st.tuples(swaps, st.just({}) | with_margin),
        st.tuples(table("fund_share", gates | {"grace": timing["grace"]})),
    )
    parties = st.lists(party, min_size=2, max_size=2, unique=True)

    def joined(parts, two, amount):
        terms = {key: value for part in parts for key, value in part.items()}
        if terms["type"] == "fund_share" and two[1] == "rest_of_world":
            two = two[::-1]
        return terms | {"lender": two[0], "borrower": two[1], "amount": amount}

    return st.builds(joined, kinds, parties, balances)


def events(names, keys, steps, venue):
    asset, who = one_of(names), one_of(keys)
    when = {"step": st.integers(1, steps)}
    hour = {"time": one_of(["08:15:00", "12:00:00", "17:30:00"])}

    def kind(type, **required):
        return table(type, hour, **when, **required)

    moves = one_of([[0.0], [0.01], [0.5]])
    on_assets = [f"{kind}.{name}" for kind in ("spread", "price", "haircut") for name in names]
    outflows = [f"outflow.{key}" for key in keys if key != "rest_of_world"]
    drivers = one_of(["yield.1", "yield.10", *on_assets, *outflows])
    sizes = st.builds(lambda size, side: Money(size * side), amounts, one_of([-1, 1]))
    return st.one_of(
        kind("fundamental_shock", asset=asset, loss=shares | one_of([0.999999, -3.0])),
        kind("price_shock", asset=asset, loss=fractions | one_of([0.999999, -3.0])),
        kind("haircut", asset=asset, to=fractions),
        kind("rate", to=one_of([-0.05, 0.0, 0.2])),
        kind("yield_shock", by=one_of([0.01, -0.05, 0.5])),
        kind("paths", steps=st.just([2]), drivers=st.dictionaries(drivers, moves, min_size=1)),
        kind("withdrawal", institution=who, share=shares),
        kind("default", institution=who),
        kind("transfer", source=who, amount=amounts),
        kind("transfer", target=who, amount=amounts),
        kind("cut_line", lender=who, borrower=who),
        kind(
            "order",
            institution=who,
            asset=st.just(names[0]),
            quantity=sizes,
            time_in_force=one_of(["day", "gtc", "ioc"] + ["fok"] * (venue != "walrasian")),
        ),
    )


@st.composite
def worlds(draw):
    """One to three assets, the first with a venue, and one to five populations."""
    names = ["a", "b", "c"][: draw(st.integers(1, 3))]
    keys = ["p", "q", "r", "s", "t"][: draw(one_of([3, 5, 4, 2, 1]))]
    steps = draw(one_of([4, 8, 1]))
    channels = ("price_impact", "haircuts", "funding_withdrawal", "counterparty_loss")
    listed = {name: draw(assets(name == "a")) for name in names}
    script = events(names, keys, steps, listed["a"]["venue"]["type"])
    members = {key: draw(populations(key, keys, listed)) for key in keys}
    parties = [key for key in keys if members[key]["type"] != "central_counterparty"]
    return {
        "steps": steps,
        "steps_per_year": draw(one_of([252.0, 12.0])),
        "market": {"rate": draw(one_of([0.0, 0.03, -0.01])), "history": 20},
        "channels": draw(st.dictionaries(one_of(channels), st.just(False), max_size=2)),
        "bankruptcy": {"stay": draw(one_of([0, 2])), "pace": draw(one_of([0.05, 1.0]))},
        "assets": listed,
        "populations": members,
        "contracts": draw(several(contracts(names, parties))),
        "events": draw(several(script)),
    }
