"""Our packages have ordinary names, which a user's own file can hide."""

import importlib.util
import sys
from pathlib import Path

_SIBLINGS = ("instruments", "clearing", "institutions", "scenarios")


def refuse_shadowing() -> None:
    home = Path(__file__).resolve().parents[1]
    for name in _SIBLINGS:
        module = sys.modules.get(name)
        spec = importlib.util.find_spec(name) if module is None else module.__spec__
        if spec is None or spec.origin is None:
            continue
        found = Path(spec.origin).resolve()
        if found != (home / name / "__init__.py").resolve():
            culprit = found.parent if found.name == "__init__.py" else found
            raise ImportError(
                f"{culprit} hides marketsim's own package {name!r}: rename it (to "
                f"my_{culprit.name}, say), or uninstall it if it came from another project"
            )
