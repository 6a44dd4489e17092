"""Reading institutions' names off populations' tables, which may yet prove faulty."""

from collections.abc import Mapping
from typing import Any

from institutions.ccp.central_counterparty import CentralClearing
from institutions.presets.authorities import CentralCounterparty


def names_in(table: Any) -> list[str]:
    names = table.get("names") if isinstance(table, dict) else None
    return list(map(str, names)) if isinstance(names, list) else []


def clearing_houses(populations: Mapping[str, Any]) -> list[str]:
    houses = []
    for key, table in populations.items():
        parts = table.get("strategies") if isinstance(table, dict) else None
        tables = [table, *(parts.values() if isinstance(parts, dict) else ())]
        types = [each.get("type") for each in tables if isinstance(each, dict)]
        if CentralCounterparty.type in types or CentralClearing.type in types:
            houses += names_in(table) or [str(table.get("name") or key)]
    return houses
