"""A conformance check for a new type, which tells its author what it gets wrong."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from instruments.errors import InputError
from marketsim.scenario.registry import Extension, family_of
from marketsim.testing import actors, contracts, securities
from marketsim.testing.harness import Harness

__all__ = ["check", "faults"]

_EXAMINERS = {
    "contract type": contracts.examine,
    "asset type": securities.examine,
    "venue type": actors.examine_venue,
    "population type": actors.examine_population,
    "constraint type": actors.examine_constraint,
    "strategy type": actors.examine_strategy,
    "event type": actors.examine_event,
}


def faults(
    kind: type,
    terms: Mapping[str, Any] | None = None,
    *,
    scenario: Mapping[str, Any] | None = None,
    parts: Iterable[Extension] = (),
) -> list[str]:
    """Everything that a type is found to get wrong, each with its file and line.

    `terms` are an example, as a scenario would write them. The assets and institutions that they
    name are made up, with prices of 1. `scenario` is laid over that test world, to give an asset
    another price, say, and `parts` are any other types of yours that it needs.

    A fault that is found with terms of the check's own choosing names them. Made-up terms under
    which a contract cannot be valued at all are no fault: a warning lists them.
    """
    if (family := family_of(kind) or "") not in _EXAMINERS:
        raise InputError(
            f"{kind!r} cannot be checked: give a subclass of Contract, Security, Venue, "
            "Population, Constraint, Strategy or Event, and then its terms as a dict"
        )
    harness = Harness(kind, terms or {}, scenario or {}, parts)
    try:
        with np.errstate(all="ignore"):
            _EXAMINERS[family](harness)
    finally:
        harness.memory.restore()
    if harness.left_out:
        warnings.warn(
            f"{kind.__name__} has no finite answer with {' or '.join(harness.left_out)}, which the "
            "check made up and so left out. If that makes no sense, refuse it in a validator",
            stacklevel=2,
        )
    return harness.faults


def check(
    kind: type,
    terms: Mapping[str, Any] | None = None,
    *,
    scenario: Mapping[str, Any] | None = None,
    parts: Iterable[Extension] = (),
) -> None:
    """Raise an `AssertionError` that lists the `faults` of a type, if it has any."""
    __tracebackhide__ = True
    if found := faults(kind, terms, scenario=scenario, parts=parts):
        count = "1 fault" if len(found) == 1 else f"{len(found)} faults"
        raise AssertionError("\n".join([f"{kind.__name__} has {count}:", *found]))
