"""The driver that a heading names, as people type it, and the unit that it gives."""

import re
import unicodedata
from collections.abc import Sequence

from instruments.errors import unknown
from marketsim.inputs.drivers import LIMITS, Driver, years_of
from marketsim.inputs.names import key

_KIND = f"(?P<kind>{'|'.join(LIMITS)})s?"
_KIND_FIRST = re.compile(rf"{_KIND}(?:\s*[-._:/ ]\s*|(?=\d))(?P<subject>.+)", re.IGNORECASE)
_KIND_LAST = re.compile(rf"(?P<subject>.+?)[-._ ]{_KIND}", re.IGNORECASE)
_UNIT = (
    r"(?:change,? )?(?:in )?(?:(?P<points>bps?|basis points?)"
    r"|%|% ?points?|pp|ppts?|pct|per ?cent|percentage points?)(?: change)?"
)
_WITH_UNIT = re.compile(rf"(?P<name>.+?)(?:,? ?[(\[] ?|,? |_){_UNIT}(?: ?[)\]])?", re.IGNORECASE)
_FULL_WIDTH = str.maketrans("\uff08\uff09\uff05", "()%")
_LONGEST = 300


class Headings:
    """Reads headings against the names that a system has. With None, any name passes."""

    def __init__(self, assets: Sequence[str] | None, institutions: Sequence[str] | None) -> None:
        self._known = {"asset": assets, "institution": institutions}

    def read(self, heading: str) -> tuple[Driver, float | None] | None:
        """The driver, and how many of the heading's unit make 1. None if it names no driver.

        Raises a ValueError if it is meant for a driver that there cannot be.
        """
        text = " ".join(unicodedata.normalize("NFC", heading[:_LONGEST]).split())
        whole = _KIND_FIRST.fullmatch(text)
        # An asset's own name may end like a unit, as "Gilt 2030 4 %" does.
        is_name = whole and whole["subject"] in (self._names(whole["kind"]) or ())
        unit = None
        if not is_name and (found := _WITH_UNIT.fullmatch(text.translate(_FULL_WIDTH))):
            text, unit = found["name"], 1e4 if found["points"] else 100.0
        if found := _KIND_FIRST.fullmatch(text):
            return self._driver(found["kind"].lower(), found["subject"]), unit
        # "Oil price" is a remark, unless there is such an asset.
        if (found := _KIND_LAST.fullmatch(text)) and self._has(found["kind"], found["subject"]):
            return self._driver(found["kind"].lower(), found["subject"]), unit
        return None

    def _names(self, kind: str) -> Sequence[str] | None:
        return self._known.get(Driver(kind.lower(), "").names or "")

    def _has(self, kind: str, subject: str) -> bool:
        if kind.lower() == "yield":
            return years_of(subject) is not None
        return key(subject) in map(key, self._names(kind) or ())

    def _driver(self, kind: str, subject: str) -> Driver:
        driver, known = Driver.named(f"{kind}.{subject}"), self._names(kind)
        if known is None or subject in known:
            return driver
        if len(alike := {name for name in known if key(name) == key(subject)}) == 1:
            return Driver(kind, alike.pop())
        raise ValueError(unknown(str(driver.names), subject, known))
