"""The conformance checks for a type of security."""

from dataclasses import replace
from itertools import pairwise

from instruments.securities import Security
from instruments.view import MarketView
from marketsim.simulation import Simulation
from marketsim.testing import payments
from marketsim.testing.harness import ASSET, BORROWER, LENDER, Harness, default_of
from marketsim.testing.markets import detached, markets
from marketsim.testing.payments import Day
from marketsim.testing.probe import Probe

_WALK = 10 * 252 + 10
_MOST_INCOME = 0.02
"""Of the face value, in step after step. A model may quote a smaller yield by the step."""


def examine(harness: Harness) -> None:
    usual = {"haircut": {"base": 0.1}, "venue": {"type": "outside_buyer", "depth": 1e5}}
    assets = {ASSET: usual | harness.terms}
    security = harness.scenario(assets=assets).plan.assets[ASSET].security
    harness.memory.keep(vars(security))
    harness.memory.keep(security.__pydantic_private__)
    # A plain asset stands in for it, so that no fault of its own keeps the market from opening.
    opening = Simulation(harness.scenario(assets={ASSET: {"price": security.price}})).system.market
    index, view = opening.index[ASSET], opening.view()
    listed = [*view.securities[:index], security, *view.securities[index + 1 :]]
    view = detached(replace(view, securities=tuple(listed)))

    value, income, *others = _probes(harness, security, index)
    views = markets(view, [], (252, 2520, 50 * 252))
    sound = []
    for probe in value, income, *others:
        answers = probe.survey(views)
        sound.append("when nothing has moved" in answers)
        for when, answer in answers.items():
            if probe is not income and (answer < 0).any():
                probe.report("sign", f"is negative {when}: floor it at zero")
    if sound[0] and sound[1]:
        _follow(harness, security, value, income, view)
    if sound[0] and (first := value.ask(view, "at the opening")) is not None:
        with harness.filling_in(usual):
            _run(harness, assets, float(first))


def _probes(harness: Harness, security: Security, index: int) -> list[Probe]:
    calls = {
        "value": lambda market: security.value(float(market.worth[index]), market),
        "income": lambda market: security.income(float(market.fundamentals[index]), market),
        "amortised_cost": security.amortised_cost,
    }
    probes = [Probe(harness, name, call, (), "one number") for name, call in calls.items()]

    def sizes(market: MarketView) -> object:
        return security.news_sizes(market.year_fraction)

    return [*probes, Probe(harness, "news_sizes", sizes, (2,), "two numbers")]


def _follow(
    harness: Harness, security: Security, value: Probe, income: Probe, opening: MarketView
) -> None:
    """Take it through ten years in which the market stands still, or until it is redeemed."""
    days: list[Day] = []
    for step in range(1, _WALK):
        market = replace(opening, step=step)
        worth, paid = (each.ask(market, f"in step {step}") for each in (value, income))
        if worth is None or paid is None:
            break
        days.append(Day(step, float(worth) / security.price, float(paid) / security.price))
        if len(days) > 5 and not any(day.value for day in days[-5:]):
            break
    if jump := payments.lost_value(days):
        value.report(
            "lost",
            f"{jump} (of the face value), though the market stands still: value must not come or "
            "go without income",
        )
    if late := payments.falls_late(days):
        value.report(
            "late",
            f"{late} (of the face value), so that it counts twice: return what is left after the "
            "step's income",
        )
        return
    if (day := payments.repeated(days, _MOST_INCOME)) is not None:
        income.report(
            "repeated",
            f"pays {abs(day.paid):.2%} of the face value in step after step: multiply a yearly "
            "rate by market.year_fraction, and pay a redemption once",
        )
    elif (day := payments.paid_and_kept(days)) is not None:
        income.report(
            "twice",
            f"pays out the whole value in step {day.step}, and the holder still has it: once it "
            "is redeemed, its value must be zero",
        )
    for before, day in pairwise(days):
        drops = before.value - day.value > day.paid / 2
        if day.paid > payments.MATERIAL + before.paid and drops != security.accrues:
            harness.report(
                "",
                "accrues",
                f"{'drops' if drops else 'does not drop'} in value when it pays, in step "
                f"{day.step}: say so with accrues = {drops}, so that its returns come out right",
            )


def _run(harness: Harness, assets: dict[str, dict[str, object]], value: float) -> None:
    repo = {"type": "repo", "lender": LENDER, "borrower": BORROWER, "collateral": ASSET}
    world = {
        "assets": assets,
        "contracts": {"repo": repo | {"amount": 500 * max(value, 0.0)}},
        "populations": {LENDER: {"held_to_maturity": {ASSET: 0.5}}},
    }
    for who, name, loss in ("lender", LENDER, 0.3), ("borrower", BORROWER, 0.3), ("", "", 1.0):
        events = harness.shocks(loss) | (default_of(name) if name else {})
        what = f"the {who} defaults" if name else "loses all its value"
        harness.run(
            harness.scenario(**world, events=events), f"in which it secures a repo and {what}"
        )
