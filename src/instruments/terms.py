"""The base of everything that a scenario can set: checked, frozen data."""

from collections.abc import Callable
from types import NoneType
from typing import Annotated, Any, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo, model_validator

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


def declared(what: str) -> Callable[[str, ValidationInfo], str]:
    """Check a name against those that the scenario declares, which arrive as the context."""

    def check(name: str, info: ValidationInfo) -> str:
        if info.context is not None and name not in info.context[what]:
            raise ValueError(unknown(what, name, info.context[what]))
        return name

    return check


def _ordered(bounds: list[float]) -> list[float]:
    if bounds[0] > bounds[1]:
        raise ValueError(f"write the lower bound first: [{bounds[1]}, {bounds[0]}]")
    return bounds


AssetName = Annotated[str, AfterValidator(declared("asset"))]
ListedAssetName = Annotated[str, AfterValidator(declared("traded asset"))]
PopulationName = Annotated[str, AfterValidator(declared("population"))]
ContractName = Annotated[str, AfterValidator(declared("contract type"))]

Share = Annotated[float, Field(ge=0, le=1)]
Amount = Annotated[float, Field(ge=0, le=LARGEST_AMOUNT)]
Positive = Annotated[float, Field(gt=0, le=LARGEST_AMOUNT)]
Rate = Annotated[float, Field(ge=-1, le=10)]
Steps = Annotated[int, Field(ge=1, le=10**9)]
ShareRange = Annotated[list[Share], Field(min_length=2, max_length=2), AfterValidator(_ordered)]
Range = Annotated[list[Positive], Field(min_length=2, max_length=2), AfterValidator(_ordered)]
