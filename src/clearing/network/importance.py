"""What each bank's failure would cost the others."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from clearing.network import checks
from clearing.network.cascade import cascade, cascade_from_each
from clearing.network.exposures import Network
from clearing.network.rules import ClearingRule, forced_banks, limits, valuation
from instruments.arrays import Bools, Floats, Ints


class Importance(NamedTuple):
    """An entry for each bank failed, measured against the state without that failure."""

    banks: Ints
    loss: Floats
    """The equity that the others lose, with each one's floored at 0: their owners' loss."""
    unfloored_loss: Floats
    """The same without the floor, so a loss counts again at each bank that passes it on."""
    failures: Ints
    """How many others fail that would have survived."""
    converged: Bools


def fail_each(
    network: Network,
    external_assets: ArrayLike,
    external_liabilities: ArrayLike,
    rule: ClearingRule,
    *,
    opening_equity: ArrayLike | None = None,
    forced: ArrayLike | None = None,
    banks: ArrayLike | None = None,
    max_rounds: int | None = None,
) -> Importance:
    """Force each of `banks` (by default all) to fail in turn, on top of those in `forced`.

    The other arguments are those of `clear_network`. A loss can be negative where a bank had
    failed anyway and was paying less than `rule.recovery`.

    Each trial costs in proportion to the banks that it reaches. Under DebtRank, which passes on
    every loss, that is usually all of them: on a large network, name the `banks` of interest.
    """
    terms = valuation(network, external_assets, external_liabilities, rule, opening_equity)
    chosen = np.arange(network.size)
    if banks is not None:
        chosen = checks.bank_numbers("banks", banks, network.size).copy()
    most = limits(network, max_rounds)
    base, _, at_rest = cascade(network.creditors, terms, forced_banks(network, forced), most)
    loss, unfloored_loss, failures, converged = cascade_from_each(
        network.creditors, terms, base, chosen, most
    )
    return Importance(chosen, loss, unfloored_loss, failures, converged & at_rest)
