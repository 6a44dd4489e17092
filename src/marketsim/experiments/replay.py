"""From a run back to its scenario, and from a system's tables to a run."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from instruments.errors import InputError
from marketsim.inputs.system.finding import is_system
from marketsim.results.manifest import RUN_FILE, library_versions
from marketsim.run_result import Result, load
from marketsim.scenario.layers import literal
from marketsim.scenario.packages import require
from marketsim.scenario.plugins import Plugin
from marketsim.scenario.scenario import Scenario
from marketsim.simulation import run

Run = Result | str | os.PathLike[str] | Mapping[str, Any]
"""A result, the folder of one, or a system in tables, which is then run with seed 0."""


def result_of(subject: Run) -> Result:
    if isinstance(subject, Result):
        return subject
    if isinstance(subject, Mapping):
        return run(subject)
    is_saved = os.path.isfile(os.path.join(os.path.expanduser(subject), RUN_FILE))  # noqa: PTH111, PTH113, PTH118
    return run(subject) if is_system(subject) and not is_saved else load(subject)


def replay_of(result: Result, trust_plugins: bool) -> Scenario:
    """The scenario that a run came from. A saved one executes the plug-in files that it names."""
    if result._source is not None:
        return result._source
    files = [file.path for file in result.manifest.plugins]
    if files and not trust_plugins:
        raise InputError(
            f"{result.name}: a replay would execute its plug-in files ({', '.join(files)}): if you "
            "trust them, pass --trust-plugins (trust_plugins=True in Python)"
        )
    for file in result.manifest.plugins:
        if Plugin.read(Path(file.path)).digest != file.sha256:
            raise InputError(f"{file.path}: has changed since the run: restore it, or run again")
    require(result.manifest.packages, "this machine", "install the one that ran, or run again")
    # A saved scenario is whole. A parent could only bring in plug-ins that were not declared.
    document = literal(result.scenario)
    document.pop("system", None)
    scenario = Scenario(
        document | {"plugins": files, "extends": None},
        name=f"the scenario saved with {result.name}",
        banks=result.banks,
    )
    scenario._system = result._positions
    try:
        _ = scenario.plan
    except InputError as error:
        made_by = result.manifest.versions.get("marketsim")
        mend = (
            "If the run had `parts` from Python, pass the result itself to attribute_losses, or "
            "move them to a plug-in file"
            if made_by == library_versions()["marketsim"]
            else f"The run was made by marketsim {made_by}: explain it with that version"
        )
        raise InputError(f"{error}\n{mend}") from None
    return scenario
