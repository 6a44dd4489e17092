"""What goes amiss during a run that its figures alone would hide."""

import numpy as np

from clearing.bookkeeping.accounts import OUTSIDE
from clearing.failure.estates import CREDITORS_CAUSE
from clearing.failure.regime import SCRIPTED, Failure
from institutions.authorities.central_bank import LastResortLending
from institutions.authorities.forbearance import Forbearing
from instruments.arrays import Floats
from marketsim.formatting import brief, listed, number, plural
from marketsim.script.stage import Stage

_MOST_NAMED = 3


class DivergenceWatch:
    """Ends a run whose balance sheets explode.

    The audit's tolerance grows with them, so at a millionfold it could no longer vouch for
    amounts of the opening's size.
    """

    def __init__(self, stage: Stage, factor: float | None) -> None:
        self._system, self._factor = stage.system, factor
        self._usual = 0.0
        """The whole system's size at the opening, or its greatest net worth if that is more."""
        self._unpaid = 0.0
        """What the rest of the world has lost by lending, which is no true gain to the system."""

    def review(self, pnl: dict[str, Floats]) -> None:
        system, ledger = self._system, self._system.ledger
        if self._factor is None or not len(sizes := ledger.size[OUTSIDE + 1 :]):
            return
        if CREDITORS_CAUSE in pnl:
            self._unpaid -= pnl[CREDITORS_CAUSE][OUTSIDE]
        self._usual = self._usual or float(sizes.sum())
        if sizes.max() <= self._factor * self._usual:
            return
        # New money from outside, and better fundamentals, make a system truly larger.
        bubble = ledger.positions[OUTSIDE] @ (ledger.prices - system.market.fundamentals)
        worth = bubble - ledger.balance_sheet().equity[OUTSIDE] - self._unpaid
        self._usual = max(self._usual, float(worth))
        if sizes.max() > self._factor * self._usual:
            name = system.accounts.names[OUTSIDE + 1 + int(sizes.argmax())]
            system.diverge(
                f"the balance sheet of {name} has grown to over {brief(self._factor)} times the "
                "size of the whole system (the setting diverges_at)"
            )


def failures_before_shock(stage: Stage) -> list[Failure]:
    """Those that came before any scripted shock of some size, and were not scripted themselves."""
    failures = stage.system.defaults.failures[: stage.log.failures_at_first_shock]
    return [each for each in failures if each.cause != SCRIPTED]


def closing_warnings(stage: Stage) -> list[str]:
    return [
        *_unshocked(stage),
        *_scripted_orders(stage),
        *_fruitless_orders(stage),
        *_unused_facilities(stage),
    ]


def _unshocked(stage: Stage) -> list[str]:
    failures = failures_before_shock(stage)
    if all(each.account in stage.log.in_trouble for each in failures):
        return []
    when = "with no shock" if stage.log.failures_at_first_shock is None else "before the shock"
    first = stage.system.accounts.names[failures[0].account]
    return [
        f"{plural(len(failures), 'institution')} failed {when}, beginning with {first} in step "
        f"{failures[0].step:,}: that comes from the opening state or the model's own dynamics, "
        "and no scripted shock caused it"
    ]


def _unused_facilities(stage: Stage) -> list[str]:
    said, illiquid = (
        [],
        [e.account for e in stage.system.defaults.failures if e.cause == "illiquid"],
    )
    for key, owner in stage.populations.items():
        for promise in owner.parts_of(Forbearing) if owner.switched_on.get("lending") else ():
            if promise.had_nothing_to_defer:
                said.append(
                    f"{key} had nothing to put off: no lender called on any of its borrowers, and "
                    "a refusal of new credit is no call"
                )
        for lender in owner.parts_of(LastResortLending) if owner.switched_on.get("lending") else ():
            listed_failures = [
                np.isin(stage.accounts_of(name), illiquid).sum() for name in lender.borrowers
            ]
            if not lender.has_lent and (count := int(sum(listed_failures))):
                said.append(
                    f"{key} lent nothing, though {plural(count, 'borrower')} failed for want of "
                    "cash: `marketsim explain` says for each what stopped it"
                )
    return said


def _scripted_orders(stage: Stage) -> list[str]:
    said, filled = [], stage.system.exchange.watch.filled
    for order in stage.log.orders:
        done = sum(filled.get(each, 0.0) for each in order.ids.tolist())
        lot = stage.system.exchange.venues[stage.system.market.index[order.asset]].lot
        short = order.units * (1 - 1e-9) - done >= max(lot * len(order.ids), 1e-300)
        if not done or (short and not order.rests):
            amount = f"only {number(done)}" if done else "none"
            said.append(
                f"the order of {order.sender} for {order.asset} in step {order.step:,} traded "
                f"{amount} of its {number(order.units)} units: check its `limit` and `time`, what "
                "its sender can pay or deliver, and who is there to trade with"
            )
    return said


def _fruitless_orders(stage: Stage) -> list[str]:
    said, system = [], stage.system
    tried, traded = system.exchange.watch.tried, system.exchange.watch.traded
    for key, accounts in stage.groups.items():
        idle = np.flatnonzero(tried[accounts].any(axis=0) & ~traded[accounts].any(axis=0)).tolist()
        over = (each for each in idle if not np.isin(system.exchange.waiting(each), accounts).any())
        if names := [system.market.names[each] for each in over]:
            more = [f"{len(names) - _MOST_NAMED:,} more"] * (len(names) > _MOST_NAMED)
            said.append(
                f"no order of {key} for {listed(names[:_MOST_NAMED] + more)} was ever filled: "
                "nobody would trade within its limit, or it had nothing to pay or deliver"
            )
    return said
