"""The conformance checks for venues, populations, strategies and events: short audited runs."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from clearing.clock import DAY, HOUR, Phase
from clearing.venues.venue import NO_ORDER
from instruments.errors import InputError
from marketsim.run_result import Result
from marketsim.scenario.plugin_errors import files_of
from marketsim.scenario.scenario import Scenario
from marketsim.script.event import Process
from marketsim.simulation import Simulation
from marketsim.testing.harness import ASSET, BORROWER, BYSTANDER, LENDER, Harness, Table, default_of
from marketsim.venue_watch import VenueWatch

_SUBJECT = "trial_members"
_UNITS = 50.0
_CRISES = {0.3: "in which prices fall", 1.0: "in which assets lose all their value"}


def examine_venue(harness: Harness) -> None:
    def watch(simulation: Simulation) -> None:
        venue = simulation.system.exchange.venues[simulation.system.market.index[ASSET]]
        if not files_of(harness.kind):
            VenueWatch(venue)
        simulation.env.process(_traders(harness, simulation))

    for loss, when in _CRISES.items():
        events = harness.shocks(loss) | default_of(BORROWER, 5)
        scenario = harness.scenario(assets={ASSET: {"venue": harness.terms}}, events=events)
        _run_twice(harness, scenario, when, watch)


def _traders(harness: Harness, simulation: Simulation) -> Process:
    """A process that sends, each step, orders that cross, that rest and that are cancelled."""
    system, clock = simulation.system, simulation.clock
    buyer, seller, other = (simulation.populations[key] for key in (LENDER, BORROWER, BYSTANDER))
    asset = system.market.index[ASSET]
    opening = system.ledger.positions[buyer.accounts, asset]
    while True:
        yield clock.next(Phase.TRADING)
        if clock.step == 2 and system.ledger.positions[buyer.accounts, asset] == opening:
            text = f"fills nothing in a step in which orders for {_UNITS:g} units cross by 10%"
            harness.report("take_fills", "idle", text)
        price = system.market.references[asset]
        seller.send(asset, -_UNITS, 0.95 * price, time_in_force="day")
        buyer.send(asset, [[0.4 * _UNITS, _UNITS]], 1.05 * price, time_in_force="day")
        other.send(asset, [[_UNITS, -_UNITS]], [[0.5 * price, 2 * price]], time_in_force="gtc")
        ids = other.send(asset, _UNITS, 0.6 * price, time_in_force="gtc")
        yield clock.at(clock.now + HOUR * clock.step_length // DAY)
        system.exchange.cancel(asset, ids[ids != NO_ORDER])
        if np.any(system.exchange.venues[asset].remaining(ids[ids != NO_ORDER])):
            harness.report("cancel", "cancel", "leaves an order open: its remaining size must be 0")


def examine_population(harness: Harness) -> None:
    _try_members(harness, harness.terms)


def examine_constraint(harness: Harness) -> None:
    _try_members(harness, {"type": "passive", "constraints": {"trial": harness.terms}})


def examine_strategy(harness: Harness) -> None:
    _try_members(harness, {"type": "passive", "strategies": {"trial": harness.terms}})


def _try_members(harness: Harness, table: Table) -> None:
    """Run a population with several members that hold, borrow and fail, then one with nothing."""
    usual = {"count": 3, "cash": 100, "holdings": dict.fromkeys([ASSET, *harness.assets], 100)}
    rich: Table = {}
    for key in [each for each in usual if each not in table]:
        # A type may refuse any of them. A central bank, for one, allows a single member.
        with suppress(InputError):
            harness.scenario(populations={_SUBJECT: table | rich | {key: usual[key]}})
            rich[key] = usual[key]
    loans = {
        "lent": {"type": "interbank_loan", "lender": _SUBJECT, "borrower": BORROWER, "amount": 10},
        "owed": {"type": "interbank_loan", "lender": LENDER, "borrower": _SUBJECT, "amount": 50},
    }
    world = {"populations": {_SUBJECT: rich | table}, "contracts": loans}
    first = harness.scenario(**world).plan.populations[_SUBJECT][1].member_names(_SUBJECT)[:1]
    failures = default_of(BORROWER, 3) | default_of(_SUBJECT, 6)
    failures |= default_of(first[0], 4) if first else {}
    for loss, when in _CRISES.items():
        scenario = harness.scenario(**world, events=harness.shocks(loss) | failures)
        with harness.choosing(rich):
            _run_twice(harness, scenario, f"{when} and members fail")
    poor = harness.scenario(populations={_SUBJECT: table}, events=harness.shocks(0.3))
    _run_twice(harness, poor, "in which its member has nothing but what the terms give it")


def examine_event(harness: Harness) -> None:
    usual = {} if "when" in harness.terms else {"step": 4}
    with harness.filling_in(usual):
        _try_event(harness, usual | harness.terms)


def _try_event(harness: Harness, timed: Table) -> None:
    steps = timed["step"] + 4 if isinstance(timed.get("step"), int) else 8
    failures: Table = {}
    for name in harness.institutions:
        failures |= default_of(name, 3)
    for when, others in {
        "": {},
        "after a crash and defaults": harness.shocks(1.0) | failures,
    }.items():
        scenario = harness.scenario(events=others | {"trial": timed}, steps=steps, record="all")
        result = _run_twice(harness, scenario, when or "in a calm market")
        if result is None or when:
            continue
        without = harness.run(scenario.set({"events.trial.enabled": False}), "without it")
        acted = without and without.manifest.fingerprint != result.manifest.fingerprint
        if acted and result.events.filter(kind="scripted").is_empty():
            harness.report(
                "apply",
                "note",
                "changes the run and leaves no trace for explain to show: call "
                'stage.system.journal.note("scripted", accounts, reason="...")',
            )


def _run_twice(
    harness: Harness,
    scenario: Scenario,
    when: str,
    prepare: Callable[[Simulation], None] | None = None,
) -> Result | None:
    harness.memory.restore()
    before = scenario.plan.document()
    if (first := harness.run(scenario, when, prepare)) is None:
        return None
    if scenario.plan.document() != before:
        harness.report("", "input", "changes its own terms, which later runs share: work on a copy")
    for name, value in first.summary.items():
        if isinstance(value, float) and not math.isfinite(value):
            harness.report("figures", name, f"gives {value} for {name} in a run {when}")
    second = harness.run(scenario, when, prepare)
    if second is not None and _outcome(first) != _outcome(second):
        harness.report(
            "",
            "state",
            "gives two results for one scenario and seed, so it keeps state from run to run or "
            "draws random numbers that do not come from the seed",
        )
    return first


def _outcome(result: Result) -> tuple[str, str]:
    return result.manifest.fingerprint, repr(result.summary)
