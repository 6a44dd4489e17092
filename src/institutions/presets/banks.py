"""Banks, dealers, brokers and the financier."""

from collections.abc import Mapping
from typing import Any

from pydantic import Field

from institutions.authorities.administrator import CollateralUnwinding, Unwind
from institutions.constraints.cash import CashRatio
from institutions.constraints.leverage import LeverageRatio
from institutions.constraints.var import VarLimit
from institutions.observers.markets import BrokerLosses, CapacityUse, InventoryUse
from institutions.openings.banks import BankBalanceSheet, BankOpening, CapitalRatio
from institutions.openings.draws import ShareDraw
from institutions.openings.repo import RepoFunding, RepoLines
from institutions.parts import Part, from_settings, if_set
from institutions.policies.leverage import LeveragePolicy
from institutions.preset import Preset
from institutions.resolver.liquidation import Liquidation
from institutions.resolver.pecking_order import BORROW_THEN_SELL, FACILITIES, Source
from institutions.settings import MakerSettings, SingleSettings, TakerSettings
from institutions.strategies.cash_management import CashManagement
from institutions.strategies.credit_limits import LimitedLending
from institutions.strategies.hedging import ClientHedging
from institutions.strategies.intermediation import (
    InventoryLimit,
    RepoLimit,
    RepoRationing,
    Warehousing,
)
from institutions.strategies.lending import Hoarding, InterbankLending
from institutions.strategies.leverage import LeverageTargeting
from institutions.strategies.market_making import MarketMaking
from instruments.terms import Amount, Positive, Share, Terms


class LeverageLimit(Terms):
    """A ceiling on leverage."""

    most: float = Field(33.0, ge=1, le=10**6)
    """Assets over equity."""

    def as_constraint(self, **terms: Any) -> LeverageRatio:
        own = {"act_below": 1 / self.most, "repays": "nothing", "reason": "over its leverage limit"}
        return from_settings(LeverageRatio, **own, **terms)


class LiquidityLimit(Terms):
    """Cash, net of open calls, as a share of assets."""

    target: Share = 0.04
    """It borrows back up to this."""
    minimum: Share = 0.02
    """Below this the need is urgent: it asks the lender of last resort, and then sells."""
    surplus: float = Field(1.25, ge=1, le=1000)
    """Above this multiple of the target it repays debt."""


class Deleveraging(Terms):
    """After each close, a bank below the trigger repays what it can, and sells for the rest."""

    below: Share = 0.04
    """The trigger: capital over assets. With 1, it always keeps to its target."""
    target: Positive = 0.05
    """The capital ratio that it wants back."""

    def as_constraint(self) -> LeverageRatio:
        target = min(self.target, 1.0)
        return from_settings(
            LeverageRatio,
            act_below=min(self.below, target),
            target=target,
            after_close=True,
            repays="credit_lines",
            reason="below its capital trigger",
        )


class BankSettings(TakerSettings):
    opening: BankOpening | None = None
    repo: RepoFunding | None = None
    var_limit: VarLimit | None = None
    leverage_limit: LeverageLimit | None = LeverageLimit()
    leverage_policy: LeveragePolicy | None = None
    """A target for leverage, given the variance of a step's return on its tradable holdings.
    Above it the bank sells. Below it, it adds to those holdings with the cash that it can spare."""
    adjustment: Share = 0.05
    """The share of any excess over those limits, or gap to that target, closed in a step."""
    deleveraging: Deleveraging | None = None
    fail_below: Share = 0.0
    """It is closed when its capital falls below this share of its assets."""
    liquidity: LiquidityLimit | None = LiquidityLimit()
    """Without one it neither borrows nor lends more, and sells only to meet calls."""
    hoarding: Hoarding | None = Hoarding()
    line_limit: Amount = 0.03
    """The most that it will have lent to one borrower by new lending, as a share of its assets."""
    repo_limit: RepoLimit | None = None
    """With one, it lends on its repo lines out of its own cash, and refuses repo beyond it."""
    market_making: InventoryLimit | None = None
    """With one, it makes markets in the assets that have a `depth`."""
    liquidation: Liquidation = Liquidation()
    accustomed: Share | None = None
    """Eases the limits of a bank that opens near or past them, so that real balance sheets rest
    until shocked: it opens using this share of its risk limits, and with its cash on target."""


class Banks(Preset):
    """Hold loans and securities within VaR, leverage and liquidity limits; lend to each other."""

    type = "bank"
    Settings = BankSettings
    systemic = True
    # Its hoarding recalls loans a little at a time, so it calls more only to meet its own calls.
    usual_order = (*(source for source in BORROW_THEN_SELL if source != "loans"), "loans")

    @classmethod
    def parts(cls, settings: BankSettings) -> Mapping[str, Part | None]:
        opening, repo, cash = settings.opening, settings.repo, settings.liquidity
        limits: dict[str, Any] = {"pace": settings.adjustment, "accustomed": settings.accustomed}
        parts: dict[str, Part | None] = {
            "bank_balance_sheet": if_set(BankBalanceSheet, opening, repo=repo),
            "repo_lines": None if opening else if_set(RepoLines, repo),
            "leverage_limit": settings.leverage_limit.as_constraint(**limits)
            if settings.leverage_limit
            else None,
            "var_limit": settings.var_limit.as_constraint(**limits) if settings.var_limit else None,
            "deleveraging": settings.deleveraging.as_constraint()
            if settings.deleveraging
            else None,
            "repo_rationing": if_set(RepoRationing, settings.repo_limit),
            "warehousing": if_set(Warehousing, settings.market_making),
            "inventory_use": if_set(InventoryUse, settings.market_making),
        }
        if settings.fail_below:
            parts["minimum_capital"] = from_settings(LeverageRatio, fail_below=settings.fail_below)
        if cash is not None:
            eased = bool(settings.accustomed and cash.target)
            parts["cash_management"] = from_settings(CashManagement, cash, accustomed=eased)
            if cash.minimum:
                share = cash.minimum / cash.target if eased else None
                parts["minimum_cash"] = from_settings(
                    CashRatio, act_below=cash.minimum, accustomed=share, recalls=False
                )
        if cash is not None or settings.hoarding is not None:
            hoarding = settings.hoarding or Hoarding(pace=0.0)
            lending = from_settings(InterbankLending, hoarding, settings, lends=cash is not None)
            parts["interbank_lending"] = lending
        if settings.leverage_policy is not None:
            speeds = {"buy": settings.adjustment, "sell": settings.adjustment, "band": 0.0}
            parts["target_leverage"] = from_settings(
                LeverageTargeting,
                **speeds,
                policy=settings.leverage_policy,
                max_premium=None,
                borrows=False,
            )
        return parts

    @classmethod
    def order_for(cls, settings: BankSettings) -> tuple[Source, ...]:
        borrows = settings.liquidity is not None
        return tuple(source for source in cls.usual_order if borrows or source not in FACILITIES)


class DealerSettings(MakerSettings):
    capital: ShareDraw | None = None
    """Opening equity over assets. Outsiders lend whatever repo does not."""
    repo: RepoFunding | None = None
    leverage_limit: LeverageLimit | None = None
    """It bids only for what its balance sheet has room for, shared equally among its assets."""
    liquidation: Liquidation = Liquidation()


class Dealers(Preset):
    """Quote both sides around the last price, leaning against their inventory."""

    type = "dealer"
    Settings = DealerSettings
    made_of = (MarketMaking, CapacityUse)
    usual_order = BORROW_THEN_SELL

    @classmethod
    def parts(cls, settings: DealerSettings) -> Mapping[str, Part | None]:
        limit = settings.leverage_limit
        return {
            **super().parts(settings),
            "capital_ratio": if_set(CapitalRatio, settings if settings.capital else None),
            "repo_lines": if_set(RepoLines, settings.repo),
            "leverage_limit": limit.as_constraint(pace=0.0) if limit else None,
            "cash_management": CashManagement(),
        }


class PrimeBrokers(Preset):
    """Hold what offsets their contracts' sensitivities, and sell it when the client fails.

    Each sees only its own contracts. The rest of the world finances the hedge at the policy rate,
    so a broker's opening cash is its capital.
    """

    type = "prime_broker"
    Settings = TakerSettings
    made_of = (ClientHedging, BrokerLosses)
    systemic = True


class FinancierSettings(SingleSettings):
    unwind: Unwind = Unwind()
    """How it sells collateral that it has seized."""


class Financier(Preset):
    """Has no end of money, and lends each borrower up to a multiple of its equity."""

    type = "financier"
    Settings = FinancierSettings
    made_of = (LimitedLending,)

    @classmethod
    def parts(cls, settings: FinancierSettings) -> Mapping[str, Part | None]:
        unwinding = from_settings(CollateralUnwinding, settings.unwind)
        return {**super().parts(settings), unwinding.type: unwinding}
