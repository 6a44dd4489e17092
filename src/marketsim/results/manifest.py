"""run.json: all that is needed to read a run, and to repeat it."""

import json
import platform
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from instruments.errors import InputError

FORMAT_VERSION = 1
RUN_FILE = "run.json"
_LIBRARIES = (
    *("marketsim", "numpy", "scipy", "numba", "simpy"),
    *("polars", "networkx", "sortedcontainers"),
)


class Stored(BaseModel):
    """Unknown keys are ignored, and a key that a later release adds must have a default."""

    model_config = ConfigDict(frozen=True, defer_build=True)


_Stored = TypeVar("_Stored", bound=Stored)


def _with(*keys: str) -> AfterValidator:
    def check(table: dict[str, Any]) -> dict[str, Any]:
        if not table.keys() >= set(keys):
            raise ValueError("a key is missing")
        return table

    return AfterValidator(check)


def _inside(name: str) -> str:
    if Path(name).anchor or ".." in Path(name).parts:
        raise ValueError("is outside the folder")
    return name


Checksums = dict[Annotated[str, AfterValidator(_inside)], str]
"""The SHA-256 of each table, by its path in the folder."""
# What every folder of format 1 has. Read any newer key with `get`.
SavedScenario = Annotated[
    dict[str, Any],
    _with("description", "steps", "step_hours", "steps_per_year", "record_every", "shocks"),
    _with("stop_at_rest", "channels", "assets", "populations", "contracts", "events"),
]


class FailedInstitution(Stored):
    """An institution's failure, with its equity at that moment."""

    step: int
    institution: str
    population: str
    cause: str
    reason: str
    equity: float


class PluginFile(Stored):
    path: str
    sha256: str


class PluginPackage(Stored):
    name: str
    version: str
    module: str
    sha256: str
    """Of its Python files."""

    def __str__(self) -> str:
        return f"{self.name} {self.version}"


class Roles(Stored):
    """What the run's types say of themselves, so that it can be told without them."""

    systemic: list[str] = []
    """The populations that count as banks and funds."""
    public: list[str] = []
    unfunded: list[str] = []
    """The types of contract whose notional is not lent."""
    shares: list[str] = []
    """Those that are a share in the borrower's net assets."""


class Manifest(Stored):
    format_version: int = FORMAT_VERSION
    name: str
    seed: int
    command: str | None = None
    """The shell command that repeats it, if one can."""
    params: dict[str, bool | int | float | str]
    summary: Annotated[dict[str, bool | int | float | None], _with("steps", "failures")]
    warnings: list[str]
    assumptions: list[str] = []
    """What was assumed to fill the gaps in the user's data."""
    failures: list[FailedInstitution]
    versions: dict[str, str]
    tables: dict[str, int] = {}
    """The number of rows in each table of the folder."""
    files: list[Annotated[str, Field(pattern=r"^\w[\w.-]*$")]] = []
    """The other files that belong to the run."""
    checksums: Checksums = {}
    plugins: list[PluginFile]
    packages: list[PluginPackage] = []
    """The installed plug-ins whose types it used."""
    roles: Roles = Roles()
    fingerprint: Annotated[str, Field(pattern="^([0-9a-f]{8})+$")]
    scenario: SavedScenario


@cache
def library_versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}


def read_manifest(folder: Path) -> Manifest:
    path = folder / RUN_FILE
    if not path.is_file():
        raise InputError(
            f"{folder}: is not a finished run, since it has no {RUN_FILE}: name the folder that "
            "`marketsim run --out` wrote"
        )
    return read_stored(path, Manifest)


def read_stored(path: Path, model: type[_Stored]) -> _Stored:
    try:
        stored: dict[str, Any] = json.loads(path.read_bytes())
        newer = stored["format_version"] > FORMAT_VERSION
    except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"{path}: is damaged ({error}): restore it, or run it again") from None
    if newer:
        raise InputError(
            f"{path}: is in format {stored['format_version']}, and this version of marketsim "
            f"reads up to {FORMAT_VERSION}: upgrade marketsim"
        )
    try:
        return model.model_validate(stored)
    except ValidationError as error:
        key = ".".join(map(str, error.errors()[0]["loc"]))
        raise InputError(f"{path}: is damaged at {key}: restore it, or run it again") from None
