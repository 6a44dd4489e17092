"""Hedge funds, money funds and pension funds."""

from collections.abc import Mapping

from pydantic import Field

from institutions.authorities.administrator import CollateralUnwinding, Unwind
from institutions.constraints.cash import RedemptionCover
from institutions.constraints.var import VarLimit
from institutions.observers.pensions import PensionFigures
from institutions.openings.funds import (
    FundBalanceSheet,
    HedgeFundOpening,
    LeveragedPortfolio,
    MoneyFundOpening,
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
from institutions.strategies.sponsors import Sponsor
from instruments.terms import AssetName, ListedAssetName, Range, Share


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
        opening = settings.opening
        return {
            **super().parts(settings),
            "fund_balance_sheet": if_set(FundBalanceSheet, opening),
            "redemption_cover": from_settings(RedemptionCover, act_below=settings.gate_cushion),
            "collateral_unwinding": from_settings(CollateralUnwinding, settings.unwind),
        }


class PensionFundSettings(TakerSettings):
    bond: ListedAssetName
    """The long bond with which it hedges."""
    other_assets: AssetName
    """What the scheme holds outside the hedge, and turns into cash for top-ups. It has no venue."""
    top_up_steps: Range = Field([5.0, 10.0])
    """Steps from asking for a top-up to getting it: drawn between these for each, and rounded."""
    buffer: CollateralBuffer = CollateralBuffer()
    opening: PensionOpening | None = None
    repo: RepoFunding | None = None
    """With `opening`, it borrows as much as its buffer allows."""
    liquidation: Liquidation = Liquidation()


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
