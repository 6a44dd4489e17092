"""A type of population that is nothing but a list of parts."""

import copy
from collections.abc import Mapping
from typing import Any, ClassVar

from pydantic import create_model, model_validator

from institutions.parts import Part, from_settings
from institutions.population import Population
from institutions.resolver.pecking_order import DEFAULT_ORDER, Source


class Preset(Population[Any]):
    """It has no behaviour of its own. Its settings say which parts it has, and their terms."""

    made_of: ClassVar[tuple[type[Part], ...]] = ()
    """Parts whose terms are settings of the preset, under the same names."""
    usual_order: ClassVar[tuple[Source, ...]] = DEFAULT_ORDER

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        fields: dict[str, Any] = {
            key: (field.annotation, copy.copy(field))
            for part in cls.made_of
            for key, field in part.model_fields.items()
            if key not in cls.Settings.model_fields
        }
        checks: dict[str, Any] = {
            name: model_validator(mode="after")(check.func)
            for part in cls.made_of
            for name, check in part.__pydantic_decorators__.model_validators.items()
            if check.info.mode == "after"
        }
        cls.Settings = create_model(
            f"{cls.__name__}Settings", __base__=cls.Settings, __validators__=checks, **fields
        )

    @classmethod
    def parts(cls, settings: Any) -> Mapping[str, Part | None]:
        """Its parts by name. None stands for one that these settings leave out."""
        return {part.type: from_settings(part, settings) for part in cls.made_of}

    @classmethod
    def order_for(cls, settings: Any) -> tuple[Source, ...]:
        """Its pecking order, unless the scenario sets one."""
        return cls.usual_order
