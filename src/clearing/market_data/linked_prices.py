"""Securities whose value is worked out from other assets' prices, such as a tranche or an ETF."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from clearing.jit import OUR_PACKAGES
from instruments.arrays import Floats, Ints
from instruments.securities import Security

Values = Callable[[Ints, Floats], Floats]
"""Gives the values of some assets, if all assets had the given fundamentals."""

_MOVES = (0.5, 2.0)
"""Wide and on both sides, so that an option far from its strike still responds."""


def may_be_linked(securities: Sequence[Security]) -> Ints:
    """The assets that a plug-in values. Our own types read no price."""
    modules = (str(type(each).value.__module__) for each in securities)
    return np.flatnonzero([each.partition(".")[0] not in OUR_PACKAGES for each in modules])


def settle(values: Values, linked: Ints, fundamentals: Floats) -> bool:
    """Value the linked assets again, in place, until they agree with what they are priced from.

    Each round carries a change one link further. So they have all settled within as many rounds
    as there are assets, unless some are priced from each other. Returns whether they have.
    """
    for _ in range(len(linked) + 1):
        latest = values(linked, fundamentals)
        if np.array_equal(latest, fundamentals[linked]):
            return True
        fundamentals[linked] = latest
    return False


def circle(values: Values, linked: Ints, fundamentals: Floats) -> list[int]:
    """Assets that are each priced from the next, and the last from the first, if there are any."""

    def moved_by(sources: Ints, among: Ints) -> Ints:
        before, moved = values(among, fundamentals), np.zeros(len(among), dtype=bool)
        for move in _MOVES:
            trial = fundamentals.copy()
            # Unequal moves, so that no spread between two assets goes unseen.
            trial[sources] *= move ** np.sqrt(np.arange(1, len(sources) + 1) / len(sources))
            # A type may have no value at prices that we have made up.
            with suppress(ArithmeticError, ValueError), np.errstate(all="ignore"):
                moved |= values(among, trial) != before
        return among[moved]

    if not len(suspects := moved_by(linked, linked)):
        return []
    import networkx as nx

    graph: nx.DiGraph[int] = nx.DiGraph()
    for source in suspects.tolist():
        graph.add_edges_from((int(each), source) for each in moved_by(np.array([source]), suspects))
    return next(iter(nx.simple_cycles(graph)), [])
