"""Finding scenarios by name. Ours are found through the same entry point as anyone's."""

import os
from importlib.metadata import entry_points
from pathlib import Path

from instruments.errors import InputError, unknown
from marketsim.inputs.system.finding import is_system
from marketsim.scenario.toml_file import named_path, read_toml

ENTRY_POINT_GROUP = "marketsim.scenarios"


def installed() -> list[str]:
    return sorted(entry_points(group=ENTRY_POINT_GROUP).names)


def title(name: str) -> str:
    """The first line of a scenario's description, read without loading the engine."""
    description = str(read_toml(find(name))[0].get("description", ""))
    return description.strip().partition("\n")[0]


def find(source: str | os.PathLike[str], folder: Path = Path()) -> Path:
    """The file of an installed scenario, or a file's path from a folder."""
    entries = entry_points(group=ENTRY_POINT_GROUP)
    names = sorted(entries.names)
    if isinstance(source, str) and source in names:
        entry = entries[source]
        try:
            return Path(entry.load())
        except Exception as error:
            raise InputError(
                f"the scenario {source!r} cannot be loaded from {entry.value} ({error}): that "
                "must be the path of a TOML file, so mend or uninstall its package"
            ) from error
    path = named_path(source, folder)
    # Unlike Path's, os.path's tests never raise.
    if os.path.isfile(path) or (os.path.isdir(path) and is_system(path)):  # noqa: PTH112, PTH113
        return path
    if os.path.isdir(path):  # noqa: PTH112
        raise InputError(
            f"{path}: is a folder with no table of institutions, such as institutions.csv: name a "
            "scenario, a TOML file, a workbook, or a folder of a system's tables"
        )
    suffix = path.suffix if is_system(path) else ".toml"
    beside = sorted(path.parent.glob(f"*{suffix}")) if os.path.isdir(path.parent) else []  # noqa: PTH112
    nearby = [str(Path(source).parent / each.name) for each in beside]
    raise InputError(unknown("scenario or file", os.fspath(source), names + nearby))
