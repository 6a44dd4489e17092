"""The base of everything that a scenario can set: checked, frozen data."""

import contextlib
import datetime
from dataclasses import dataclass
from types import NoneType
from typing import Annotated, Any, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    model_validator,
)

from instruments.errors import unknown

LARGEST_AMOUNT = 1e24


class Terms(BaseModel):
    """Settings that refuse unknown keys, NaN, and values of the wrong type."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        strict=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _false_is_none(cls, data: Any) -> Any:
        """TOML has no null, so `false` switches off whatever is optional."""
        if not isinstance(data, dict):
            return data
        kinds = {
            key: get_args(cls.model_fields[key].annotation)
            for key, value in data.items()
            if value is False and key in cls.model_fields
        }
        return data | {
            k: None for k, kind in kinds.items() if NoneType in kind and bool not in kind
        }


@dataclass(frozen=True)
class Declared:
    """Checks a name against those that the scenario declares, which arrive as the context."""

    what: str

    def __call__(self, name: str, info: ValidationInfo) -> str:
        if info.context is not None and name not in info.context[self.what]:
            raise ValueError(unknown(self.what, name, info.context[self.what]))
        return name


def _date(value: object) -> datetime.date:
    if isinstance(value, str):
        with contextlib.suppress(ValueError):
            value = datetime.date.fromisoformat(value)
    if type(value) is not datetime.date or not 1900 <= value.year <= 2400:
        raise ValueError(f"must be a date from 1900 to 2400, like 2030-06-15, not {value!r}")
    return value


def _maturity(value: object) -> datetime.date | float:
    if isinstance(value, str | datetime.date):
        return _date(value)
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value <= 100:
        raise ValueError(
            f"must be years above 0 and up to 100, or a date like 2030-06-15, not {value!r}"
        )
    return float(value)


def listed(value: object) -> object:
    """Wrap a single value in a list, and leave a list as it is."""
    return value if isinstance(value, list) else [value]


def _ordered(bounds: list[float]) -> list[float]:
    if bounds[0] > bounds[1]:
        raise ValueError(f"write the lower bound first: [{bounds[1]}, {bounds[0]}]")
    return bounds


AssetName = Annotated[str, AfterValidator(Declared("asset"))]
"""Text that must name one of the scenario's assets."""
ListedAssetName = Annotated[str, AfterValidator(Declared("traded asset"))]
PopulationName = Annotated[str, AfterValidator(Declared("population"))]
InstitutionName = Annotated[str, AfterValidator(Declared("institution"))]
"""One institution's name or, where several may be meant, a population's key."""
ContractName = Annotated[str, AfterValidator(Declared("contract type"))]

Date = Annotated[datetime.date, BeforeValidator(_date)]
Maturity = Annotated[datetime.date | float, BeforeValidator(_maturity)]
Share = Annotated[float, Field(ge=0, le=1)]
Amount = Annotated[float, Field(ge=0, le=LARGEST_AMOUNT)]
Positive = Annotated[float, Field(gt=0, le=LARGEST_AMOUNT)]
Rate = Annotated[float, Field(ge=-1, le=10)]
Steps = Annotated[int, Field(ge=1, le=10**9)]
ShareRange = Annotated[list[Share], Field(min_length=2, max_length=2), AfterValidator(_ordered)]
Range = Annotated[list[Positive], Field(min_length=2, max_length=2), AfterValidator(_ordered)]
