"""Reading the files that events name, so that a checked event holds its own numbers."""

from typing import Any

from instruments.errors import InputError
from marketsim.scenario.input_files import InputFiles
from marketsim.scenario.problems import Problems
from marketsim.scenario.schema import RunSettings
from marketsim.scenario.toml_file import Place
from marketsim.script.data_events import PriceFile, PriceHistory
from marketsim.script.path_sources import PathSource, dated
from marketsim.script.paths import Paths


class EventData:
    def __init__(self, problems: Problems, files: InputFiles, settings: RunSettings | None) -> None:
        self._problems, self._files = problems, files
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
        if (source := self._problems.check(PathSource, written, place)) is None:
            return False
        if source.dates is None:
            return True
        if table.get("steps"):
            self._problems.add((*place, "dates"), "is given beside `steps`: keep one of the two")
            return False
        market = self._settings.market
        start = market.start if "start" in market.model_fields_set else None
        table |= dated(source.dates, table, start, self._settings.steps_per_year)
        return True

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
