"""The headings under which the US Treasury, the ECB and the Federal Reserve publish yields."""

import re
from typing import NamedTuple

from marketsim.inputs.drivers import years_of
from marketsim.inputs.names import split_unit

_ECB_KEY = re.compile(r"\.(?P<kind>SR|PY)[_ ](?=\d)(?:(?P<years>\d+)Y)?(?:(?P<months>\d+)M)?\b")
_TENOR = r"(?P<tenor>\d+(?:[.,]\d+)?[-_ ]*[a-z]+)"
_PAR = re.compile(rf"(?:bc_)?{_TENOR}(?:[ _]treasury[ _](?:rate|yield))?", re.IGNORECASE)
_FRED = re.compile(r"DGS(?P<tenor>\d+(?:MO)?)", re.IGNORECASE)


class GovernmentYield(NamedTuple):
    years: float
    is_par: bool
    """False of a zero rate, which is what the engine's curve holds."""


def government_yield(heading: str) -> GovernmentYield | None:
    """What a heading such as 10 Yr, 5-year Treasury yield or one with an ECB key stands for."""
    if found := _ECB_KEY.search(f".{heading.upper()}"):
        years = int(found["years"] or 0) + int(found["months"] or 0) / 12
        return GovernmentYield(years, found["kind"] == "PY")
    name = " ".join(split_unit(heading)[0].split())
    found = _PAR.fullmatch(name) or _FRED.fullmatch(name)
    tenor = years_of(found["tenor"]) if found else None
    return None if tenor is None else GovernmentYield(tenor, True)
