"""The trials of venues, populations, strategies and events: short runs under the auditor."""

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
from marketsim.testing.trial import ASSET, BORROWER, BYSTANDER, LENDER, Table, Trial, default_of
from marketsim.venue_watch import VenueWatch

_SUBJECT = "trial_members"
_UNITS = 50.0
_CRISES = {0.3: "in which prices fall", 1.0: "in which assets lose all their value"}


def examine_venue(trial: Trial) -> None:
    def watch(simulation: Simulation) -> None:
        venue = simulation.system.exchange.venues[simulation.system.market.index[ASSET]]
        if not files_of(trial.kind):
            VenueWatch(venue)
        simulation.env.process(_traders(trial, simulation))

    for loss, when in _CRISES.items():
        events = trial.shocks(loss) | default_of(BORROWER, 5)
        scenario = trial.scenario(assets={ASSET: {"venue": trial.terms}}, events=events)
        _run_twice(trial, scenario, when, watch)


def _traders(trial: Trial, simulation: Simulation) -> Process:
    """In every step: orders that cross, one that is out of reach, and one that is cancelled."""
    system, clock = simulation.system, simulation.clock
    buyer, seller, other = (simulation.populations[key] for key in (LENDER, BORROWER, BYSTANDER))
    asset = system.market.index[ASSET]
    opening = system.ledger.positions[buyer.accounts, asset]
    while True:
        yield clock.next(Phase.TRADING)
        if clock.step == 2 and system.ledger.positions[buyer.accounts, asset] == opening:
            text = f"fills nothing in a step in which orders for {_UNITS:g} units cross by 10%"
            trial.report("take_fills", "idle", text)
        price = system.market.references[asset]
        seller.send(asset, -_UNITS, 0.95 * price, time_in_force="day")
        buyer.send(asset, [[0.4 * _UNITS, _UNITS]], 1.05 * price, time_in_force="day")
        other.send(asset, [[_UNITS, -_UNITS]], [[0.5 * price, 2 * price]], time_in_force="gtc")
        ids = other.send(asset, _UNITS, 0.6 * price, time_in_force="gtc")
        yield clock.at(clock.now + HOUR * clock.step_length // DAY)
        system.exchange.cancel(asset, ids[ids != NO_ORDER])
        if np.any(system.exchange.venues[asset].remaining(ids[ids != NO_ORDER])):
            trial.report("cancel", "cancel", "leaves an order open: its remaining size must be 0")


def examine_population(trial: Trial) -> None:
    _try_members(trial, trial.terms)


def examine_strategy(trial: Trial) -> None:
    _try_members(trial, {"type": "passive", "strategies": {"trial": trial.terms}})


def _try_members(trial: Trial, table: Table) -> None:
    """Several members, who hold, lend and borrow, and then fail; and one that has nothing."""
    usual = {"count": 3, "cash": 100, "holdings": dict.fromkeys([ASSET, *trial.assets], 100)}
    rich: Table = {}
    for key in [each for each in usual if each not in table]:
        # A type may refuse any of them. A central bank, for one, allows a single member.
        with suppress(InputError):
            trial.scenario(populations={_SUBJECT: table | rich | {key: usual[key]}})
            rich[key] = usual[key]
    loans = {
        "lent": {"type": "interbank_loan", "lender": _SUBJECT, "borrower": BORROWER, "amount": 10},
        "owed": {"type": "interbank_loan", "lender": LENDER, "borrower": _SUBJECT, "amount": 50},
    }
    world = {"populations": {_SUBJECT: rich | table}, "contracts": loans}
    first = trial.scenario(**world).plan.populations[_SUBJECT][1].member_names(_SUBJECT)[:1]
    failures = default_of(BORROWER, 3) | default_of(_SUBJECT, 6)
    failures |= default_of(first[0], 4) if first else {}
    for loss, when in _CRISES.items():
        scenario = trial.scenario(**world, events=trial.shocks(loss) | failures)
        with trial.choosing(rich):
            _run_twice(trial, scenario, f"{when} and members fail")
    poor = trial.scenario(populations={_SUBJECT: table}, events=trial.shocks(0.3))
    _run_twice(trial, poor, "in which its member has nothing but what the terms give it")


def examine_event(trial: Trial) -> None:
    usual = {} if "when" in trial.terms else {"step": 4}
    with trial.filling_in(usual):
        _try_event(trial, usual | trial.terms)


def _try_event(trial: Trial, timed: Table) -> None:
    steps = timed["step"] + 4 if isinstance(timed.get("step"), int) else 8
    failures: Table = {}
    for name in trial.institutions:
        failures |= default_of(name, 3)
    for when, others in {
        "": {},
        "after a crash and defaults": trial.shocks(1.0) | failures,
    }.items():
        scenario = trial.scenario(events=others | {"trial": timed}, steps=steps, record="all")
        result = _run_twice(trial, scenario, when or "in a calm market")
        if result is None or when:
            continue
        without = trial.run(scenario.set({"events.trial.enabled": False}), "without it")
        acted = without and without.manifest.fingerprint != result.manifest.fingerprint
        if acted and result.events.filter(kind="scripted").is_empty():
            trial.report(
                "apply",
                "note",
                "changes the run and leaves no trace for explain to show: call "
                'stage.system.journal.note("scripted", accounts, reason="...")',
            )


def _run_twice(
    trial: Trial, scenario: Scenario, when: str, prepare: Callable[[Simulation], None] | None = None
) -> Result | None:
    trial.memory.restore()
    before = scenario.plan.document()
    if (first := trial.run(scenario, when, prepare)) is None:
        return None
    if scenario.plan.document() != before:
        trial.report("", "input", "changes its own terms, which later runs share: work on a copy")
    for name, value in first.summary.items():
        if isinstance(value, float) and not math.isfinite(value):
            trial.report("figures", name, f"gives {value} for {name} in a run {when}")
    second = trial.run(scenario, when, prepare)
    if second is not None and _outcome(first) != _outcome(second):
        trial.report(
            "",
            "state",
            "gives two results for one scenario and seed, so it keeps state from run to run or "
            "draws random numbers that do not come from the seed",
        )
    return first


def _outcome(result: Result) -> tuple[str, str]:
    return result.manifest.fingerprint, repr(result.summary)
