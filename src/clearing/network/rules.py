"""What a claim on a bank in trouble is worth, and the equity that follows for every bank."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from clearing.network import checks
from clearing.network.cascade import Limits, Valuation, cascade
from clearing.network.exposures import Network
from clearing.network.sweeping import sweep_network
from instruments.arrays import Bools, Floats, Ints
from instruments.errors import InputError
from instruments.terms import Share, Terms

# As a share of a balance sheet. Without it, the order of a sum could decide who fails.
_ROUNDING = 1e-14
# By default a cascade may visit banks and exposures this often, and make so many passes besides.
_VISITS, _PASSES = 5 * 10**8, 2000
_UNLIMITED = 2**62


class ClearingRule(Terms):
    """How a bank's losses reach its creditors."""

    rule: Literal["eisenberg-noe", "rogers-veraart", "furfine", "debtrank"] = "eisenberg-noe"
    """A failed bank shares out all its assets (Eisenberg-Noe), or what is recovered of them
    (Rogers-Veraart), or pays a fixed share of its debt (Furfine). Under DebtRank, claims on a
    bank lose value in step with its equity, before it fails."""
    external_senior: bool = False
    """Eisenberg-Noe and Rogers-Veraart: external debt is paid first, instead of ranking equally."""
    recovery_external: Share = 1.0
    """Rogers-Veraart: the share of a failed bank's external assets that its creditors get."""
    recovery_interbank: Share = 1.0
    """Rogers-Veraart: the share of a failed bank's interbank receipts that its creditors get."""
    recovery: Share = 0.0
    """The share of its interbank debt that a failed bank pays under Furfine, and that a bank
    forced to fail pays under every rule."""
    breach_is_default: bool = False
    """A bank that fails while solvent, as by breaching its minimum capital, pays what the rule
    says of a failed bank. Otherwise the rule takes no notice of its failure."""

    def has_default_costs(self) -> bool:
        """Whether creditors can lose by the default of a bank that could pay them."""
        if self.rule == "furfine":
            return self.recovery < 1
        if self.rule == "rogers-veraart":
            return min(self.recovery_external, self.recovery_interbank) < 1
        return self.rule == "debtrank"


class CascadeEnd(NamedTuple):
    """The state in which a cascade ends, with an entry per bank."""

    equity: Floats
    """The greatest solution, not floored. Within 1e-14 of the balance sheet, it is given as 0."""
    values: Floats
    """What a unit of claim on the bank is worth."""
    rounds: Ints
    """The round of failure, or -1. In round 0 a bank is forced, or has no equity with its claims
    at face value. In round k it has none once those of earlier rounds pay what the rule says.
    Under DebtRank a round is an iteration."""
    iterations: int
    """The passes in which a value fell, over all rounds."""
    converged: bool
    """If not, a limit cut the cascade short, and equity and values are upper bounds."""


def clear_network(
    network: Network,
    external_assets: ArrayLike,
    external_liabilities: ArrayLike,
    rule: ClearingRule,
    *,
    opening_equity: ArrayLike | None = None,
    forced: ArrayLike | None = None,
    least_capital: ArrayLike | None = None,
    max_rounds: int | None = None,
) -> CascadeEnd:
    """Find the greatest equity with E_i = assets_i + sum_j claim_ij value_j - debt_i.

    Args:
        network: The interbank loans.
        external_assets: Each bank's other assets, after any shock. They may be negative.
        external_liabilities: Each bank's other debt.
        rule: What sets the values.
        opening_equity: Equity before the shock, which DebtRank needs. A bank that opened with
            none pays in full while its equity is positive, and nothing otherwise.
        forced: True for each bank that fails and pays `rule.recovery`, whatever its equity.
        least_capital: The ratio of equity to assets below which each bank defaults, though it is
            solvent. At 1 it does so whatever its equity.
        max_rounds: The most iterations to make. By default the limit is on work instead: some
            seconds' worth, and 2,000 passes over the whole network.

    Raises:
        InputError: If an array has the wrong length, or holds a value that makes no sense.
    """
    terms = valuation(
        network, external_assets, external_liabilities, rule, opening_equity, least_capital
    )
    failing, most = forced_banks(network, forced), limits(network, max_rounds)
    if max_rounds is None and (swept := sweep_network(network, terms, failing)) is not None:
        cleared = CascadeEnd(*swept, converged=True)
    else:
        state, iterations, converged = cascade(network.creditors, terms, failing, most)
        equity = state.booked - state.pending
        cleared = CascadeEnd(equity, state.values, state.rounds, iterations, converged)
    cleared.equity[np.abs(cleared.equity) <= terms.rounding] = 0.0
    return cleared


def valuation(
    network: Network,
    external_assets: ArrayLike,
    external_liabilities: ArrayLike,
    rule: ClearingRule,
    opening_equity: ArrayLike | None,
    least_capital: ArrayLike | None = None,
) -> Valuation:
    """Check the balance sheets, and put the rule in the form that the kernels read."""
    if not isinstance(rule, ClearingRule):
        raise InputError(f"rule is {rule!r}: give a ClearingRule, such as ClearingRule()")
    size = network.size
    assets = checks.money("external_assets", external_assets, size, signed=True)
    outside = checks.money("external_liabilities", external_liabilities, size)
    debt = outside + network.owed
    rounding = _ROUNDING * np.maximum(np.abs(assets) + network.lent, debt)
    equity = assets + network.lent - debt
    equity[np.abs(equity) <= rounding] = 0.0

    if rule.rule == "furfine":
        level, weight, scale = np.full(size, rule.recovery), 0.0, np.ones(size)
    elif rule.rule == "debtrank":
        if opening_equity is None:
            raise InputError("debtrank needs opening_equity: give each bank's before the shock")
        opening = checks.money("opening_equity", opening_equity, size, signed=True)
        # A leveraged network would blow a difference of rounding up into a collapse.
        scale = np.where(np.abs(opening - equity) <= rounding, equity, opening)
        level, weight = np.zeros(size), 1.0
    else:
        costly = rule.rule == "rogers-veraart"
        external, weight = (rule.recovery_external, rule.recovery_interbank) if costly else (1, 1.0)
        # Interbank receipts are E + debt - assets.
        scale = network.owed.copy() if rule.external_senior else debt
        level = (external - weight) * assets + weight * network.owed
        level += (weight - rule.external_senior) * outside
    whole = scale <= 0.0
    level[whole], scale[whole] = np.inf, 1.0
    gradual = rule.rule == "debtrank"
    threshold = rounding
    if least_capital is not None:
        # Assets are equity plus debt, so a ratio to them is a fixed amount of equity.
        ratio = checks.money("least_capital", least_capital, size)
        least = np.divide(ratio * debt, 1 - ratio, out=np.full(size, np.inf), where=ratio < 1)
        threshold = np.maximum(rounding, least - rounding)
    return Valuation(
        level, float(weight), scale, gradual, float(rule.recovery), equity, rounding, threshold
    )


def forced_banks(network: Network, forced: ArrayLike | None) -> Bools:
    if forced is None:
        return np.zeros(network.size, np.bool_)
    return checks.mask("forced", forced, network.size)


def limits(network: Network, max_rounds: int | None) -> Limits:
    if max_rounds is None:
        return Limits(_UNLIMITED, _VISITS + _PASSES * (network.size + len(network.amounts)))
    return Limits(min(checks.whole("max_rounds", max_rounds), _UNLIMITED), _UNLIMITED)
