"""Hedge funds, money funds, open-ended funds, pension funds and insurers."""

from collections.abc import Mapping
from typing import Self

from pydantic import Field, model_validator

from institutions.authorities.administrator import CollateralUnwinding, Unwind
from institutions.constraints.cash import CashRatio, RedemptionCover
from institutions.constraints.var import VarLimit
from institutions.observers.pensions import PensionFigures
from institutions.openings.funds import (
    FundBalanceSheet,
    HedgeFundOpening,
    LeveragedPortfolio,
    MoneyFundOpening,
    OutsideShares,
)
from institutions.openings.pensions import PensionBalanceSheet, PensionOpening
from institutions.openings.repo import RepoFunding, RepoLines
from institutions.parts import Part, from_settings, if_set
from institutions.preset import Preset
from institutions.resolver.liquidation import Liquidation
from institutions.resolver.pecking_order import BORROW_THEN_SELL
from institutions.settings import TakerSettings
from institutions.strategies.cash_management import CashManagement
from institutions.strategies.collateral_buffer import BufferKeeping, CollateralBuffer
from institutions.strategies.lending import MoneyMarketLending
from institutions.strategies.leverage import LeverageTarget, LeverageTargeting
from institutions.strategies.saving import OutsideRedemptions
from institutions.strategies.sponsors import Sponsor
from instruments.fund_shares import FundShare
from instruments.terms import AssetName, ListedAssetName, Range, Share, Terms


class HedgeFundSettings(TakerSettings):
    opening: HedgeFundOpening | None = None
    repo: RepoFunding | None = None
    target: LeverageTarget = LeverageTarget()
    var_limit: VarLimit | None = None
    liquidation: Liquidation = Liquidation()


class HedgeFunds(Preset):
    """Hold securities on repo at a target leverage, and sell to meet margin calls."""

    type = "hedge_fund"
    Settings = HedgeFundSettings
    systemic = True
    usual_order = BORROW_THEN_SELL

    @classmethod
    def parts(cls, settings: HedgeFundSettings) -> Mapping[str, Part | None]:
        opening, repo, limit = settings.opening, settings.repo, settings.var_limit
        return {
            "leveraged_portfolio": if_set(LeveragedPortfolio, opening, repo=repo),
            "repo_lines": None if opening else if_set(RepoLines, repo),
            "var_limit": limit.as_constraint(pace=settings.target.sell) if limit else None,
            "cash_management": CashManagement(borrows=False),
            "target_leverage": from_settings(LeverageTargeting, settings.target),
        }


class MoneyFundSettings(TakerSettings):
    opening: MoneyFundOpening | None = None
    gate_cushion: Share = 0.05
    """If its shares are suspended below some share of cash, it keeps this much above that, and
    meets redemptions by calling loans and selling."""
    accustomed: Share | None = None
    """Lowers a member's `minimum_cash` and `gate_cushion` to at most this share of what it opens
    with, so that real balance sheets rest until they are shocked."""
    unwind: Unwind = Unwind()
    """How it sells collateral that it has seized."""
    liquidation: Liquidation = Liquidation()
    """How it sells when its cash and the loans that it has called will not meet redemptions."""


class MoneyFunds(Preset):
    """Lend by repo or hold paper; call loans in and sell when redemptions drain their cash."""

    type = "money_fund"
    Settings = MoneyFundSettings
    made_of = (MoneyMarketLending,)
    systemic = True
    usual_order = BORROW_THEN_SELL

    @classmethod
    def parts(cls, settings: MoneyFundSettings) -> Mapping[str, Part | None]:
        opening, eased = settings.opening, settings.accustomed
        return {
            **super().parts(settings),
            "fund_balance_sheet": if_set(FundBalanceSheet, opening),
            "redemption_cover": from_settings(
                RedemptionCover, act_below=settings.gate_cushion, accustomed=eased
            ),
            "collateral_unwinding": from_settings(CollateralUnwinding, settings.unwind),
        }


class PensionFundSettings(TakerSettings):
    bond: ListedAssetName | None = None
    """The long bond with which it hedges. By default, whatever bonds it holds."""
    other_assets: AssetName | None = None
    """What the scheme holds outside the hedge, and turns into cash for top-ups. It has no venue.
    Without it the scheme is outside the system, and its top-ups are new capital."""
    top_up_steps: Range = Field([5.0, 10.0])
    """Steps from asking for a top-up to getting it: drawn between these for each, and rounded."""
    buffer: CollateralBuffer = CollateralBuffer()
    opening: PensionOpening | None = None
    repo: RepoFunding | None = None
    """With `opening`, it borrows as much as its buffer allows."""
    liquidation: Liquidation = Liquidation()

    @model_validator(mode="after")
    def _can_be_drawn(self) -> Self:
        for key in ("bond", "other_assets") if self.opening else ():
            if getattr(self, key) is None:
                raise ValueError(f"`opening` needs `{key}`: add it")
        return self


class PensionFunds(Preset):
    """Hedge their pensions with long bonds on repo and with swaps, and keep collateral spare.

    A member is a scheme together with its hedge. Higher yields cut its liabilities as much as its
    assets, but only the hedge is margined, and the scheme's other assets are slow to turn into
    cash. Until they do, it sells bonds.
    """

    type = "pension_fund"
    Settings = PensionFundSettings
    made_of = (PensionFigures,)
    systemic = True
    usual_order = (*(source for source in BORROW_THEN_SELL if source != "sponsor"), "sponsor")

    @classmethod
    def parts(cls, settings: PensionFundSettings) -> Mapping[str, Part | None]:
        opening, repo, other = settings.opening, settings.repo, settings.other_assets
        return {
            **super().parts(settings),
            "pension_balance_sheet": if_set(
                PensionBalanceSheet, opening, repo=repo, other_assets=other
            ),
            "repo_lines": None if opening else if_set(RepoLines, repo),
            "cash_management": CashManagement(),
            "collateral_buffer": from_settings(BufferKeeping, settings.buffer, bond=settings.bond),
            "sponsor": from_settings(Sponsor, asset=other, steps=settings.top_up_steps),
        }


class CashBuffer(Terms):
    """Cash that it restores by its pecking order, once calls or redemptions have drained it."""

    kept: Share = 0.5
    """The share of its opening ratio of cash to assets that it keeps."""
    pace: Share = 0.25
    """The share of any gap that it closes in a step."""

    def as_constraint(self) -> CashRatio | None:
        terms = {"act_below": 1.0, "accustomed": self.kept, "pace": self.pace}
        return from_settings(CashRatio, **terms) if self.kept else None


class OpenEndedFundSettings(TakerSettings):
    shares: FundShare = FundShare(grace=2.0)
    """The terms of the shares that outside investors hold."""
    cash_buffer: CashBuffer = CashBuffer()
    liquidation: Liquidation = Liquidation()


class OpenEndedFunds(Preset):
    """Hold securities for investors who redeem after losses, and sell to pay them.

    Outside investors hold whatever shares no institution does.
    """

    type = "open_ended_fund"
    Settings = OpenEndedFundSettings
    made_of = (OutsideRedemptions,)
    systemic = True
    usual_order = BORROW_THEN_SELL

    @classmethod
    def parts(cls, settings: OpenEndedFundSettings) -> Mapping[str, Part | None]:
        return {
            **super().parts(settings),
            "outside_shares": from_settings(OutsideShares, shares=settings.shares),
            "cash_buffer": settings.cash_buffer.as_constraint(),
            "redemption_cover": from_settings(RedemptionCover, act_below=0.0),
        }


class InsurerSettings(TakerSettings):
    cash_buffer: CashBuffer = CashBuffer()
    liquidation: Liquidation = Liquidation()


class Insurers(Preset):
    """Hold bonds against long promises, and sell only for want of cash.

    A fall in prices does not make one shed assets. It meets margin calls from cash, fund shares
    and repo first, and repays that repo when the cash comes back.
    """

    type = "insurer"
    Settings = InsurerSettings
    systemic = True
    usual_order = BORROW_THEN_SELL

    @classmethod
    def parts(cls, settings: InsurerSettings) -> Mapping[str, Part | None]:
        return {
            "cash_buffer": settings.cash_buffer.as_constraint(),
            "cash_management": CashManagement(borrows=False),
        }
