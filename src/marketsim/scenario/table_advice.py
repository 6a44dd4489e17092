"""The readers advise the flags of `marketsim stress`. A scenario takes the same as settings."""

import json
import re
import shlex

_SETTINGS = {
    "column": "columns.",
    "where": "where.",
    "eba-option": "eba_options.",
    "decimal": "decimal=",
    "encoding": "encoding=",
    "matrix-rows": "matrix_rows=",
}
_WORD = r"""(?:'[^']*'|"'")+|[^\s']+?(?=[:;]?(?:\s|$))"""
_ADVICE = re.compile(rf"(?<![\w-])--({'|'.join(_SETTINGS)}) (?!gives\b|\(|in\b)({_WORD})")
_NAMED = re.compile(
    r"(?<![\w-])--(decimal|encoding|cash-share|short-term-share|reconstruct)(?![\w-])"
)


def as_settings(message: str) -> str:
    """The message with each flag as a `--set` that `marketsim run` takes."""
    message = _ADVICE.sub(_setting, message)
    return _NAMED.sub(lambda found: f"tables.{found[1].replace('-', '_')}", message)


def _setting(found: re.Match[str]) -> str:
    (word,) = shlex.split(found[2]) if found[2].startswith("'") else [found[2]]
    name, _, value = word.partition("=")
    if found[1] in ("column", "where") and value and not _stays_text(value):
        word = f"{name}={json.dumps(re.sub(r'^[$]', '$$', value), ensure_ascii=False)}"
    if found[1] == "eba-option" and name == "years":
        word = f"{name}=[{value}]"
    return "--set " + shlex.quote(f"tables.{_SETTINGS[found[1]]}{word}")


def _stays_text(value: str) -> bool:
    """Whether `--set` leaves a value as it is spelled."""
    plain = r"(?i)\*|\d{4}-\d\d-\d\d|[1-9]\d*|(?!(?:true|false|inf|infinity|nan)$)[^\W\d].*"
    return re.fullmatch(plain, value) is not None
