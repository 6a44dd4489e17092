"""Reading the files that events name, so that a checked event holds its own numbers."""

from collections.abc import Mapping
from typing import Any

from instruments.errors import InputError
from marketsim.inputs.path_headings import Headings
from marketsim.scenario.input_files import InputFiles
from marketsim.scenario.problems import Problems
from marketsim.scenario.schema import RunSettings
from marketsim.scenario.toml_file import Place
from marketsim.script.data_events import PriceFile, PriceHistory
from marketsim.script.path_sources import PathSource, dated
from marketsim.script.paths import Paths


class EventData:
    def __init__(
        self,
        problems: Problems,
        files: InputFiles,
        settings: RunSettings | None,
        names: Mapping[str, Any],
    ) -> None:
        self._problems, self._files, self._names = problems, files, names
        self._settings = settings or RunSettings.model_construct()

    def fill_in(self, kind: Any, table: dict[str, Any], place: Place) -> bool:
        """Replace an event's file with what it holds. False if a fault has been reported."""
        if kind is PriceHistory and "file" in table:
            return self._read_returns(table, place)
        if kind is Paths and table.keys() & PathSource.model_fields.keys():
            return self._place_rows(table, place)
        return True

    def _place_rows(self, table: dict[str, Any], place: Place) -> bool:
        written = {key: table.pop(key) for key in PathSource.model_fields if key in table}
        if (source := self._problems.check(PathSource, written, place, self._names)) is None:
            return False
        given = [key for key in ("steps", "dates", "file") if (table | written).get(key)]
        if source.file and table.get("drivers"):
            given.insert(0, "drivers")
        if len(given) > 1:
            self._problems.add(
                (*place, given[-1]),
                f"is given beside `{given[0]}`: remove one of the two, or set it to false",
            )
            return False
        found: dict[str, Any] = {"dates": source.dates}
        try:
            found |= self._read_paths(source) if source.file else {}
        except InputError as error:
            self._problems.add((*place, "file"), str(error))
            return False
        notes, dates = [*found.pop("notes", ())], found.pop("dates", None)
        table |= found
        if dates:
            market, a_year = self._settings.market, self._settings.steps_per_year
            start = market.start if "start" in market.model_fields_set else None
            table["steps"], note = dated(dates, table.get("drivers"), start, a_year)
            notes.append(note)
        if isinstance(own := table.get("notes", []), list):
            table["notes"] = own + notes
        return True

    def _read_paths(self, source: PathSource) -> dict[str, Any]:
        names = list(self._names["asset"]), list(self._names["institution"])
        return self._files.once(
            repr((source, names)),
            lambda: source.read(self._files.local(str(source.file)), Headings(*names)),
        )

    def _read_returns(self, table: dict[str, Any], place: Place) -> bool:
        written = {key: table.pop(key) for key in PriceFile.model_fields if key in table}
        if (source := self._problems.check(PriceFile, written, place)) is None:
            return False
        a_year = self._settings.steps_per_year
        try:
            returns, notes = self._files.once(
                repr((source, a_year)),
                lambda: source.returns(self._files.local(source.file), a_year),
            )
        except InputError as error:
            self._problems.add((*place, "file"), str(error))
            return False
        table |= {"returns": returns, "notes": list(notes)}
        return True
