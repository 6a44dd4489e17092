"""Day counts, bonds and swaps beside QuantLib, with no calendar and time in Act/365F."""

import datetime
import itertools

import numpy as np
import pytest
import QuantLib as ql

import marketsim
import tiny
from instruments.day_counts import coupons, roll, year_fraction
from tiny import event, holder, loan

START = datetime.date(2023, 11, 20)
YEARS, YIELDS = [0, 1, 5, 10, 30, 60], [0.02, 0.025, 0.034, 0.031, 0.04, 0.04]
MARKET = {"start": START, "rate": 0.02, "curve": {"years": YEARS, "yields": YIELDS}}
COUNTERS = {
    "act/360": ql.Actual360(),
    "act/365f": ql.Actual365Fixed(),
    "act/act": ql.ActualActual(ql.ActualActual.ISDA),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30e/360": ql.Thirty360(ql.Thirty360.European),
}
STEPS = 40
DAYS_A_STEP = 5


def day(date):
    return ql.Date(date.day, date.month, date.year)


def curve_on(step, shift=0.0):
    today = day(START) + DAYS_A_STEP * step
    ql.Settings.instance().evaluationDate = today
    dates = [today + 365 * years for years in YEARS]
    rates = (np.array(YIELDS) + shift).tolist()
    return ql.YieldTermStructureHandle(ql.ZeroCurve(dates, rates, ql.Actual365Fixed()))


def schedule(first, maturity, frequency, end_of_month=True):
    tenor, rule = ql.Period(12 // frequency, ql.Months), ql.DateGeneration.Backward
    unmoved = ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted
    return ql.Schedule(first, day(maturity), tenor, *unmoved, rule, end_of_month)


def run(parties, contracts=(), events=(), assets=None):
    settings = {"market": MARKET, "steps_per_year": 365 / DAYS_A_STEP}
    return tiny.run(parties, contracts, events, STEPS, assets, **settings)


@pytest.mark.parametrize("day_count", COUNTERS)
def test_day_counts(day_count):
    months = itertools.product((2023, 2024, 2100), (1, 2, 3, 8, 12))
    firsts = [datetime.date(year, month, 1) for year, month in months]
    dates = [first + datetime.timedelta(days) for first in firsts for days in (-2, -1, 0, 14)]
    for start, end in itertools.combinations(sorted(dates), 2):
        expected = COUNTERS[day_count].yearFraction(day(start), day(end))
        assert year_fraction(start, end, day_count) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("end_of_month", [True, False])
@pytest.mark.parametrize("frequency", [1, 2, 4, 12])
def test_coupon_dates_around_every_months_end(frequency, end_of_month):
    for year, month, days in itertools.product((2027, 2028), range(1, 13), (-3, -2, -1, 0)):
        maturity = datetime.date(year, month, 1) + datetime.timedelta(days)
        found = coupons(START, roll(maturity, START, end_of_month), frequency, "act/360")
        dates = list(schedule(day(START), maturity, frequency, end_of_month))[1:]
        assert found.days.tolist() == [each - day(START) for each in dates]


@pytest.mark.parametrize("end_of_month", [True, False])
@pytest.mark.parametrize("months", [1, 3, 12, 36])
def test_a_maturity_in_years_from_every_day_of_a_year(months, end_of_month):
    for start in (datetime.date(2024, 6, 1) + datetime.timedelta(days) for days in range(365)):
        tenor = ql.Period(months, ql.Months)
        expected = ql.NullCalendar().advance(day(start), tenor, ql.Unadjusted, end_of_month)
        assert day(roll(months / 12, start, end_of_month).maturity) == expected


@pytest.mark.parametrize(("terms", "step"), [({}, 3), ({"end_of_month": False}, 2)])
def test_a_note_that_matures_on_30_june_pays_on_31_december(terms, step):
    note = {"type": "coupon_bond", "price": 100.0, "coupon": 0.04, "maturity": "2030-06-30"}
    settings = {"market": {"start": "2025-12-28", "rate": 0.0}, "steps_per_year": 365}
    result = tiny.run({"owner": holder(bond=1)}, (), (), 4, {"bond": note | terms}, **settings)
    cash = [tiny.held(result, "owner", step=each) for each in (step - 1, step)]
    assert cash == [0, 2]


@pytest.mark.parametrize(
    ("start", "terms", "step"),
    [
        ("2025-04-30", {"maturity": 1}, 31),
        ("2025-04-30", {"maturity": 1, "end_of_month": False}, 30),
        # It ends on 30 June, and yet has no one-day coupon on 31 March.
        ("2025-03-30", {"maturity": 0.25}, 31),
    ],
)
def test_a_swaps_first_monthly_coupon(start, terms, step):
    terms = terms | {"frequency": 12, "fixed_rate": 0.0365, "variation_margin": False}
    swap = loan("a", "b", 100, "interest_rate_swap", fixed_payer="borrower", **terms)
    settings = {"market": {"start": start, "rate": 0.0}, "steps_per_year": 365}
    result = tiny.run({"a": holder(10), "b": holder(10)}, [swap], (), 32, **settings)
    cash = [tiny.held(result, "a", step=each) for each in (step - 1, step)]
    assert cash == [10, 10 + 0.01 * step]


@pytest.mark.parametrize(
    ("maturity", "frequency", "day_count"),
    [
        (datetime.date(2053, 7, 31), 2, "act/act icma"),
        (datetime.date(2031, 8, 31), 2, "30/360"),
        (datetime.date(2028, 2, 29), 4, "act/360"),
        (datetime.date(2030, 6, 30), 2, "act/act icma"),
        (datetime.date(2027, 2, 28), 2, "30/360"),
        (datetime.date(2026, 3, 15), 1, "30e/360"),
        (datetime.date(2024, 4, 10), 12, "act/act"),
    ],
)
def test_bond_prices_and_payments_through_a_shock(maturity, frequency, day_count):
    terms = {"maturity": maturity, "frequency": frequency, "day_count": day_count}
    bond = {"type": "coupon_bond", "price": 100.0, "coupon": 0.0425, **terms}
    twist = np.array([0.0, 0.002, 0.01, 0.012, 0.02, 0.02])
    shock = event("yield_shock", 10, years=YEARS, by=twist)
    result = run({"owner": holder(bond=1)}, events=[shock], assets={"bond": bond})

    dates = schedule(day(START) - 800, maturity, frequency)
    counter = COUNTERS.get(day_count) or ql.ActualActual(ql.ActualActual.ISMA, dates)
    peer = ql.FixedRateBond(0, 100.0, dates, [0.0425], counter, ql.Unadjusted)
    for step, price in result.prices.select("step", "price").rows():
        peer.setPricingEngine(ql.DiscountingBondEngine(curve_on(step, twist * (step >= 10))))
        assert price == pytest.approx(peer.NPV(), abs=1e-9)
        today = day(START) + DAYS_A_STEP * step
        paid = sum(flow.amount() for flow in peer.cashflows() if day(START) < flow.date() <= today)
        assert tiny.held(result, "owner", step=step) == paid


def peer_swap(curve, step, maturity, frequency, day_count, rate):
    """Receives fixed. Floating interest has been paid up to today, so that leg starts now."""
    index = ql.OvernightIndex(
        "overnight", 0, ql.EURCurrency(), ql.NullCalendar(), COUNTERS["act/365f"], curve
    )
    fixed = ql.FixedRateLeg(
        schedule(day(START), maturity, frequency), COUNTERS[day_count], [100.0], [rate]
    )
    floating = ql.OvernightLeg(
        [100.0], schedule(day(START) + DAYS_A_STEP * step, maturity, 1), index
    )
    swap = ql.Swap(floating, fixed)
    swap.setPricingEngine(ql.DiscountingSwapEngine(curve))
    return swap


@pytest.mark.parametrize(
    ("maturity", "frequency", "day_count"),
    [
        (datetime.date(2043, 11, 20), 1, "act/365f"),
        (datetime.date(2029, 1, 31), 4, "30/360"),
        (datetime.date(2029, 6, 30), 4, "act/360"),
    ],
)
def test_swap_values_through_a_shock(maturity, frequency, day_count):
    terms = {"maturity": maturity, "frequency": frequency, "day_count": day_count}
    terms |= {"fixed_rate": 0.03, "fixed_payer": "borrower"}
    swap = loan("receiver", "payer", 100, "interest_rate_swap", **terms)
    parties = {"receiver": holder(50), "payer": holder(50)}
    result = run(parties, [swap], [event("yield_shock", 10, by=0.01)])
    for step in (0, 9, 10, 15, STEPS):
        curve = curve_on(step, 0.01 * (step >= 10))
        expected = peer_swap(curve, step, maturity, frequency, day_count, 0.03).NPV()
        assert tiny.owed(result, "receiver", "payer", step, instrument=swap["type"]) == expected


def test_a_swap_is_struck_at_the_par_rate():
    maturity = datetime.date(2033, 11, 20)
    swap = loan("a", "b", 100, "interest_rate_swap", maturity=10, fixed_payer="lender")
    world = tiny.world({"a": holder(1), "b": holder(1)}, [swap], market=MARKET)
    table = marketsim.Simulation(world).system.contracts
    rate = table.terms(table.types[-1])["fixed_rate"][0]
    assert peer_swap(curve_on(0), 0, maturity, 1, "act/365f", rate).NPV() == tiny.near(0)


def test_a_benchmarks_market_price_shifts_the_swaps_curve_by_its_z_spread():
    maturity = datetime.date(2043, 11, 20)
    bond = {"type": "coupon_bond", "price": 100.0, "coupon": 0.03, "maturity": 30}
    terms = {"maturity": maturity, "fixed_rate": 0.03, "fixed_payer": "borrower"}
    swap = loan("receiver", "payer", 100, "interest_rate_swap", benchmark="bond", **terms)
    parties = {"receiver": holder(50), "payer": holder(50)}
    panic = event("price_shock", STEPS, asset="bond", loss=0.15)
    result = run(parties, [swap], [panic], {"bond": bond})

    dates = schedule(day(START), datetime.date(2053, 11, 20), 2)
    peer = ql.FixedRateBond(0, 100.0, dates, [0.03], ql.ActualActual(ql.ActualActual.ISMA, dates))
    market = (curve_on(STEPS).currentLink(), COUNTERS["act/365f"], ql.Continuous, ql.Annual, False)
    today = ql.Settings.instance().evaluationDate
    price = result.prices["price"][-1]
    spread = ql.CashFlows.zSpread(peer.cashflows(), price, *market, today, today, 1e-14)
    assert spread > 0.005
    expected = peer_swap(curve_on(STEPS, spread), STEPS, maturity, 1, "act/365f", 0.03).NPV()
    assert tiny.owed(result, "receiver", "payer", instrument=swap["type"]) == expected
