"""Options that several commands share, and the reading of their values."""

import tomllib
from typing import TYPE_CHECKING, Annotated, Any

import typer

from instruments.errors import InputError

if TYPE_CHECKING:
    from marketsim.inputs.options import ReadOptions

ScenarioArgument = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO",
        help="A name from `marketsim list`, a TOML file, or a system's workbook or folder.",
    ),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Set a parameter, or any key by its dotted path."
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the summary alone, as JSON.")]
OverwriteOption = Annotated[
    bool,
    typer.Option(
        "--overwrite", help="Replace marketsim's earlier files there. Yours are never replaced."
    ),
]
NoReportOption = Annotated[bool, typer.Option("--no-report", help="Write no report.html.")]
OpenOption = Annotated[bool, typer.Option("--open", help="Open the report in a browser.")]
WorkersOption = Annotated[
    int | None,
    typer.Option(help="Local processes; by default one a core. 0 works in this process."),
]
SchedulerOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster, not local processes.")
]
FirstSeedOption = Annotated[int, typer.Option(help="The seeds count up from this one.")]
ColumnOption = Annotated[
    list[str] | None,
    typer.Option(metavar="OURS=YOURS", help="Your name for a column, like bank=Institution."),
]
WhereOption = Annotated[
    list[str] | None,
    typer.Option(metavar="COLUMN=VALUE", help="Read only these rows, like date=2024-12-31."),
]
DecimalOption = Annotated[
    str | None, typer.Option(help="The decimal mark, . or , if a file is ambiguous.")
]
EncodingOption = Annotated[str | None, typer.Option(help="Of text files, like cp1251.")]


def reading(columns: list[str] | None, **rest: Any) -> "ReadOptions":
    from marketsim.inputs.options import ReadOptions

    return ReadOptions(pairs(columns, "--column", "bank=Institution"), **rest)


def pairs(items: list[str] | None, option: str, example: str) -> dict[str, str]:
    """Split KEY=VALUE options. A later one replaces an earlier one of the same key."""
    found = {}
    for item in items or []:
        key, equals, value = item.partition("=")
        if not (key.strip() and equals and value.strip()):
            raise InputError(f"{option} {item}: write it as KEY=VALUE, like {option} {example}")
        found[key.strip()] = value.strip()
    return found


def settings(items: list[str] | None) -> dict[str, Any]:
    return {key: value_of(text) for key, text in pairs(items, "--set", "shock=0.3").items()}


def value_of(text: str) -> Any:
    """A value as TOML would read it, with no need to quote text."""
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        pass
    try:
        return int(text) if text.isdigit() else float(text)
    except ValueError:
        return text
