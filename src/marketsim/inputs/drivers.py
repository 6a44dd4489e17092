"""The things that a path can drive: their names, and the values that each may take."""

import re
from typing import NamedTuple

from instruments.errors import nearest

LIMITS = {
    "yield": (-0.5, 1.0),
    "spread": (-0.5, 1.0),
    "price": (-1.0, 100.0),
    "haircut": (-1.0, 1.0),
    "outflow": (0.0, 1.0),
}
"""Each kind of driver, with its least and greatest change since the opening."""
FORMS = "yield.YEARS, spread.ASSET, price.ASSET, haircut.ASSET or outflow.INSTITUTION"
LAST_STEP = 10**9

_LONGEST_TENOR = 200
_TENOR = re.compile(
    r"(\d{1,3}(?:[.,]\d+)?|\.\d+)[-_ ]*(?:(y|yrs?|years?)|(m|mos?|mths?|months?))?", re.IGNORECASE
)


class Driver(NamedTuple):
    """One column of a path."""

    kind: str
    subject: str
    """An asset, an institution, or a tenor."""

    @classmethod
    def named(cls, name: str) -> "Driver":
        """Raises a ValueError that says what is wrong with the name."""
        kind, _, subject = name.partition(".")
        if kind not in LIMITS or not subject:
            meant = nearest(kind, LIMITS) if subject else None
            hint = f"did you mean {f'{meant}.{subject}'!r}? Write" if meant else "write"
            raise ValueError(f"unknown driver {name!r}: {hint} {FORMS}")
        if kind == "yield":
            if (years := years_of(subject)) is None:
                raise ValueError(
                    f"{subject!r} is not a maturity: write up to {_LONGEST_TENOR} years or some "
                    "months, as in yield.10 or yield.3m"
                )
            return cls.at_tenor(years)
        if kind != "outflow" and subject == "cash":
            raise ValueError(f"cash is the unit of account, and has no {kind}: name a security")
        return cls(kind, subject)

    @classmethod
    def at_tenor(cls, years: float) -> "Driver":
        in_months = round(years, 6) != years and round(years * 12, 9).is_integer()
        return cls("yield", f"{years * 12:.0f}m" if in_months else f"{round(years, 4):g}")

    def __str__(self) -> str:
        return f"{self.kind}.{self.subject}"

    @property
    def years(self) -> float:
        """A yield's maturity."""
        return years_of(self.subject) or 0.0

    @property
    def names(self) -> str | None:
        """What the scenario must have declared its subject as."""
        return {"yield": None, "outflow": "institution"}.get(self.kind, "asset")

    @property
    def is_rate(self) -> bool:
        """Whether its changes are usually told in basis points."""
        return self.kind in ("yield", "spread")


def years_of(tenor: str) -> float | None:
    """The years in a maturity such as 10, 10y, 10 Yr or 3-month."""
    if not (found := _TENOR.fullmatch(tenor.strip())):
        return None
    years = float(found[1].replace(",", ".")) / (12 if found[3] else 1)
    return years if years <= _LONGEST_TENOR else None
