"""The authorities, and the clearing house."""

from collections.abc import Mapping

from pydantic import Field

from institutions.authorities.central_bank import AssetPurchases, LastResortLending
from institutions.authorities.deposit_guarantor import DepositGuarantee
from institutions.authorities.forbearance import Forbearing
from institutions.authorities.resolution import Resolution
from institutions.ccp.central_counterparty import CentralClearing
from institutions.ccp.rules import Rulebook
from institutions.observers.authorities import (
    CentralBankCosts,
    GuaranteeCosts,
    SupportCount,
    WaterfallUse,
)
from institutions.parts import Part
from institutions.preset import Preset
from institutions.settings import MakerSettings, SingleSettings, TakerSettings


class SingleMakerSettings(MakerSettings):
    count: int = Field(1, ge=0, le=1)


class SingleTakerSettings(TakerSettings):
    count: int = Field(1, ge=0, le=1)


class CentralBank(Preset):
    """Lends to the solvent, against collateral, at a penalty rate; and can buy assets.

    Its overdraft is the money that it has created.
    """

    type = "central_bank"
    Settings = SingleMakerSettings
    made_of = (LastResortLending, AssetPurchases, CentralBankCosts)


class DebtBackstop(Preset):
    """Lets a borrower whose credit is cut put off most of each repayment, while the cut lasts."""

    type = "debt_backstop"
    Settings = SingleSettings
    made_of = (Forbearing, SupportCount)


class DepositGuarantor(Preset):
    """Pays a failed bank's depositors in full, and takes their place among its creditors."""

    type = "deposit_guarantor"
    Settings = SingleSettings
    made_of = (DepositGuarantee, GuaranteeCosts)


class ResolutionAuthority(Preset):
    """Buys a failed institution's assets at their marks, and sells them slowly."""

    type = "resolution_authority"
    Settings = SingleTakerSettings
    made_of = (Resolution,)


class ClearingHouseSettings(Rulebook, SingleTakerSettings):
    pass


class CentralCounterparty(Preset):
    """Stands between its members' derivatives, margins them, and shares out a defaulter's loss.

    Its `cash` is its own resources in the waterfall.
    """

    type = "central_counterparty"
    Settings = ClearingHouseSettings
    systemic = True

    @classmethod
    def parts(cls, settings: ClearingHouseSettings) -> Mapping[str, Part | None]:
        rules = Rulebook.model_construct(**{k: getattr(settings, k) for k in Rulebook.model_fields})
        return {"central_clearing": CentralClearing(rules=rules), "waterfall_use": WaterfallUse()}
