"""The last section of a report: what is needed to get the same results again."""

import json
import re
from collections.abc import Mapping
from typing import Any

from marketsim.formatting import clipped
from marketsim.report.page import Block, Items, Section, Table, Text
from marketsim.results.manifest import Manifest
from marketsim.results.sweep_data import SweepManifest
from marketsim.scenario.layers import flattened

TITLE = "Reproduce it"
_MOST_SETTINGS = 3000


def command(text: str | None) -> list[Block]:
    if text is None:
        return [
            Text(text="It was set up in Python, so no command repeats it: run the script again.")
        ]
    note = "Run it from the folder in which it was first run, so that it finds its files."
    names_files = re.search(r"/|\.(toml|csv|tsv|txt|xls|ods|parquet)", text, re.IGNORECASE)
    return [Text(text=text, tone="code"), *[Text(text=note, tone="note")] * bool(names_files)]


def section(manifest: Manifest | SweepManifest, shown: Mapping[str, Any]) -> Section:
    """The section on how to repeat a run or sweep. `shown` are its seeds and parameters."""
    versions = [[name, version] for name, version in manifest.versions.items()]
    versions += [[p.name, f"{p.version} (SHA-256 {p.sha256[:12]})"] for p in manifest.packages]
    versions += [[each.path, f"SHA-256 {each.sha256[:12]}"] for each in manifest.plugins]
    settings = _rows(dict(flattened(manifest.scenario)))
    cut = f"The first {_MOST_SETTINGS:,} of {len(settings):,}." * (len(settings) > _MOST_SETTINGS)
    blocks: list[Block] = [
        *command(manifest.command),
        Table(
            title="Settings", headers=["name", "value"], rows=_rows(shown), text=[0, 1], half=True
        ),
        Table(
            title="Made with",
            headers=["software", "version"],
            rows=versions,
            text=[0, 1],
            half=True,
        ),
        Table(
            title="Every setting, defaults included",
            headers=["setting", "value"],
            rows=settings[:_MOST_SETTINGS],
            text=[0, 1],
            note=cut,
            folded=True,
        ),
    ]
    return Section(title=TITLE, blocks=blocks)


def warnings_and_assumptions(manifest: Manifest) -> list[Block]:
    """The warnings and assumptions, which belong beside the outcome."""
    blocks: list[Block] = [
        Text(text=f"Warning: {each}", tone="warning") for each in manifest.warnings[:20]
    ]
    if manifest.assumptions:
        blocks.append(Items(title="Assumptions", items=manifest.assumptions))
    return blocks


def first_line(scenario: Mapping[str, Any]) -> str:
    return str(scenario["description"]).strip().partition("\n")[0]


def description(scenario: Mapping[str, Any]) -> list[Block]:
    """The scenario's description, without its first line, which serves as the subtitle."""
    rest = " ".join(str(scenario["description"]).strip().partition("\n")[2].split())
    return [Text(text=f"About the scenario: {rest}", tone="note")] if rest else []


def _rows(settings: Mapping[str, Any]) -> list[list[str]]:
    return [
        [
            key,
            clipped(
                value if isinstance(value, str) else json.dumps(value, ensure_ascii=False), 300
            ),
        ]
        for key, value in settings.items()
        if value is not None
    ]
