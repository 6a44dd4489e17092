"""A scenario, from a file, a name or Python."""

import copy
import hashlib
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from collections.abc import Set as AbstractSet
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, reduce
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from instruments.errors import InputError, unknown
from marketsim.inputs import stored
from marketsim.inputs.banking_system import BankingSystem
from marketsim.inputs.files_read import FilesRead, file_read
from marketsim.inputs.system.finding import is_system
from marketsim.inputs.system.positions import Positions
from marketsim.inputs.system.sheets import Sheets, read_system
from marketsim.scenario import catalog
from marketsim.scenario.checking import TOP_KEYS, Checker
from marketsim.scenario.figures import Figure
from marketsim.scenario.input_files import InputFiles, anchor_paths, named_files
from marketsim.scenario.layers import MOST_NESTING, Layer, merge, placed, plain
from marketsim.scenario.packages import imported_files
from marketsim.scenario.parameters import Parameter, Parameters, Value
from marketsim.scenario.plugin_errors import files_of, locate_error, original
from marketsim.scenario.plugins import Plugin
from marketsim.scenario.problems import Problems, must_be
from marketsim.scenario.registry import Extension, TypeRegistry
from marketsim.scenario.schema import FORMAT, Plan
from marketsim.scenario.sources import source_of
from marketsim.scenario.system.layers import settings_of
from marketsim.scenario.system.source import SystemSource
from marketsim.scenario.table_settings import TableSettings
from marketsim.scenario.toml_file import Place, named_path, read_toml

MOST_LAYERS = 50
_NOT_MERGED = ("extends", "plugins", "params")


class _Resolved(NamedTuple):
    plan: Plan
    parameters: Parameters
    data_files: FilesRead
    warnings: list[str]
    layers: Sequence[Layer]


class Scenario:
    """What to simulate. It never changes: `set` returns a new one.

    `document` has the keys of a scenario file. `parts` are your own classes of instrument,
    venue, population, strategy or event, and your own figures, as a plug-in file would define them.
    `banks`, from `read_banking_system` or `read_eba`, stands in for the files of its `tables`.
    A system's tables, as a dict of frames, can be the document, or the value of its `extends`.
    """

    def __init__(
        self,
        document: Mapping[str, Any],
        *,
        name: str = "scenario",
        parts: Iterable[Extension] = (),
        banks: BankingSystem | None = None,
    ) -> None:
        self.name = name
        self.parts = tuple(parts)
        self.origin: str | None = None
        """The name or the path that it was loaded from."""
        self.changes: tuple[tuple[str, Any], ...] = ()
        """What has been set since, in order."""
        self._banks, self._files = banks, InputFiles()
        self.plugins: tuple[Plugin, ...] = ()
        self._layers: tuple[Layer, ...] = ()
        self._warnings: list[str] = []
        self._layer_files: dict[str, str] = {}
        self._system: Sheets | Positions | None = None
        if not isinstance(document, Mapping):
            raise InputError(f"{name}: {must_be('a dict; Scenario.load reads a file', document)}")
        if is_system(document):
            self._read_system(document, name, Path(), ())
        else:
            self._extend(name, document, {}, Path(), ())

    @classmethod
    def load(cls, source: "Source") -> "Scenario":
        """An installed scenario by its name, or by its path a TOML file or a system's tables."""
        if isinstance(source, Scenario):
            return source
        if isinstance(source, Mapping):
            return cls(source, name="system" if is_system(source) else "scenario")
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"scenario: {must_be('a name, a path, a dict or a Scenario', source)}")
        path = catalog.find(source)
        stem = path.resolve().name if path.is_dir() else path.stem
        scenario = cls({}, name=str(source) if source in catalog.installed() else stem)
        scenario._layers, scenario.origin = (), os.fspath(source)
        scenario._read(path, scenario.name if source == scenario.name else str(path), ())
        return scenario

    def set(self, settings: Mapping[str, Any], *, label: str = "params") -> "Scenario":
        """Change parameters by name, or any other key by its dotted path."""
        if not settings:
            return self
        if not isinstance(settings, Mapping):
            raise InputError(f"{label}: {must_be('a dict, like dict(shock=0.3)', settings)}")
        declared = self._declared()
        document: dict[str, Any] = {}
        for key, value in settings.items():
            *outer, last = ["params", key] if key in declared else str(key).split(".")
            if (first := [*outer, last][0]) not in TOP_KEYS or first in ("extends", "plugins"):
                known = [*declared, *([] if declared and not outer else TOP_KEYS)]
                raise InputError(f"{label}: {unknown('parameter', first, known)}")
            if len(outer) > MOST_NESTING:
                raise InputError(f"{label}: {first} is nested more than {MOST_NESTING} deep")
            change = reduce(lambda inner, name: {name: inner}, reversed(outer), {last: value})
            document = _combine(document, change)
        changed = copy.copy(self)
        changed._layers += (Layer.of(label, document, {}, len(self._layers)),)
        changed.changes += tuple(plain(settings, label).items())
        anchor_paths(changed._layers[-1].document, Path())
        return changed

    def with_parts(self, parts: Iterable[Extension]) -> "Scenario":
        """The same scenario with more of your own types or figures."""
        changed = copy.copy(self)
        changed.parts += tuple(parts)
        return changed

    def digest(self) -> str:
        """Changes with any setting, code or data that has been read, but not with comments."""
        layers = [layer.document for layer in self._layers]
        # The order of events matters, and that of other keys does not.
        order = [list(each.get("events", ())) for each in layers]
        code = [plugin.digest for plugin in self.plugins] + [source_of(p) for p in self.parts]
        data = [*self._files.digests(), self._banks and stored.digest(self._banks)]
        data += [self._system.digest] if self._system is not None else []
        text = json.dumps([layers, order, code, data], sort_keys=True, default=str)
        return hashlib.sha256(text.encode()).hexdigest()

    @property
    def plan(self) -> Plan:
        """The checked scenario. Raises `InputError` with every fault that was found."""
        return self._resolved.plan

    @property
    def params(self) -> dict[str, Value]:
        """Each parameter's value."""
        return dict(self._resolved.parameters.values)

    @property
    def parameters(self) -> dict[str, Parameter]:
        """Each parameter's declaration."""
        return dict(self._resolved.parameters.declared)

    @property
    def _inputs(self) -> FilesRead:
        """Every file that it is made from: its layers, plug-ins, tables and price histories."""
        plugins = {each.path: "" for each in self.plugins}
        given = {} if self._banks is None else self._banks._files
        return {**self._layer_files, **plugins, **given, **self._resolved.data_files}

    def _with_event(self, event: Mapping[str, Any], label: str) -> tuple["Scenario", str]:
        """The same scenario, checked, with one more event after all others; and that one's name."""
        table, tables = plain(event, label), (each.document.get("events") for each in self._layers)
        taken = {name for each in tables if isinstance(each, dict) for name in each}
        if (name := table.pop("name", None)) is None:
            name = next(each for n in count(1) if (each := f"applied-{n}") not in taken)
        elif (name := str(name)) in taken:
            raise InputError(f"{label}: name: an event is named {name!r} already: choose another")
        if table.get("type") is None:
            raise InputError(f'{label}: type: is missing: add it, like "type": "fundamental_shock"')
        # By its dotted path if it has one, which a shell command can repeat.
        setting: dict[str, Any] = (
            {"events": {name: table}} if "." in name else {f"events.{name}": table}
        )
        if self.plan.system is not None and not any("steps" in e.document for e in self._layers):
            # The length that a system's events gave the run must not change under way.
            setting["steps"] = self.plan.settings.steps
        changed = self.set(setting, label=label)
        # A file that is refused must be read afresh once it has been mended.
        changed._files = self._files.copy()
        for file in named_files(changed._layers[-1].document):
            if changed._files.local(file) != file:
                raise InputError(
                    f"{label}: file: {file} has changed since this simulation read it: save the "
                    "new prices under another name"
                )
        try:
            _ = changed.plan
        except InputError as error:
            place = re.escape(f"{label}: events.{name}") + r"(\.|: )"
            raise InputError(re.sub(place, f"{label}: ", str(error))) from error.__cause__
        return changed, name

    @contextmanager
    def _locating_plugin_errors(self) -> Iterator[None]:
        """Report an error that came through a plug-in as bad input, with its file and line."""
        try:
            yield
        except (Exception, SystemExit) as error:
            if found := locate_error(original(error), self._user_code()):
                raise InputError(found[0]) from found[1]
            raise

    @contextmanager
    def _opening(self) -> Iterator[list[str]]:
        """Give a place to the faults that show only as a run opens. Yields the files' warnings."""
        try:
            yield [*self._warnings, *self._resolved.warnings]
        except InputError as error:
            layers = self._resolved.layers if "_resolved" in vars(self) else self._layers
            labels = [layer.label for layer in layers]
            labels += [self._system.contracts.name] if self._system is not None else []
            if str(error).startswith((*labels, *self._user_code())):
                raise
            raise InputError(placed(layers, str(error))) from error.__cause__

    def _user_code(self) -> AbstractSet[str]:
        given = (part.function if isinstance(part, Figure) else part for part in self.parts)
        return {each.path for each in self.plugins}.union(imported_files(), *map(files_of, given))

    def __getstate__(self) -> dict[str, Any]:
        # A plan holds plug-in classes, which another process must load for itself.
        return {key: value for key, value in vars(self).items() if key != "_resolved"}

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}>"

    @cached_property
    def _resolved(self) -> _Resolved:
        if self._system is None:
            return self._resolve(self._layers, None, None)
        parts = self._registry()
        with self._locating_plugin_errors():
            system = SystemSource(self._system, self._layers, parts)
        with system.all_faults_at_once():
            return self._resolve(system.layers, system, parts)

    def _registry(self) -> TypeRegistry:
        return TypeRegistry([plugin.load() for plugin in self.plugins], self.parts)

    def _resolve(
        self, layers: Sequence[Layer], system: SystemSource | None, parts: TypeRegistry | None
    ) -> _Resolved:
        problems = Problems(layers, self._user_code)
        parameters = Parameters(layers, problems)
        own = (
            {key: value for key, value in layer.document.items() if key not in _NOT_MERGED}
            for layer in layers
        )
        merged: dict[str, Any] = reduce(merge, own, {})
        written = parameters.substitute(merged.get("tables", {}), ("tables",))
        problems.stop_if_any()
        tables = problems.check(TableSettings, written, ("tables",))
        problems.stop_if_any()
        assert tables is not None
        data = self._data(tables)
        if data is not None:
            measures = {"count": len(data.banks), "mean_assets": float(data.total_assets.mean())}
            parameters = Parameters(layers, problems, measures)
            # A shipped scenario's unit says nothing of the user's own tables.
            if not any("unit" in e.document and e.label not in catalog.installed() for e in layers):
                merged.pop("unit", None)
        document = parameters.substitute(merged, ())
        problems.stop_if_any()
        parameters.refuse_idle_settings()
        for name in [key for key in document if key in parameters.values and key not in TOP_KEYS]:
            problems.add((name,), "is a parameter: move it under [params]")
            del document[name]
        parts = parts or self._registry()
        checker = Checker(parts, layers, problems, self._files)
        named = named_files(document)
        with self._locating_plugin_errors(), parts.minding_clashes():
            plan = checker.plan(document, data, system)
        idle = tables.without_effect(data, layers)
        return _Resolved(plan, parameters, self._files.origins(named), idle, layers)

    def _data(self, settings: TableSettings) -> BankingSystem | None:
        if self._banks is None:
            try:
                return settings.read(self._files)
            except InputError as error:
                raise InputError(placed(self._layers, f"tables: {error}")) from None
        # A saved run's data has its network already.
        return self._banks if settings.digest else settings.place(self._banks)

    def _declared(self) -> list[str]:
        tables = (layer.document.get("params") for layer in self._layers)
        return [name for table in tables if isinstance(table, dict) for name in table]

    def _read(self, path: Path, label: str, children: tuple[Path, ...]) -> None:
        if path.resolve() in children or len(children) >= MOST_LAYERS:
            raise InputError(
                f"{children[-1]}: extends {label}, which leads back to itself or through more "
                f"than {MOST_LAYERS} files: remove one `extends`"
            )
        if is_system(path):
            folder = path if path.is_dir() else path.parent
            self._read_system(path, label, folder, (*children, path.resolve()))
            return
        document, lines = read_toml(path, self._warnings)
        self._layer_files |= file_read(path)
        self._extend(label, document, lines, path.parent, (*children, path.resolve()))

    def _read_system(
        self, source: Path | Mapping[str, Any], label: str, folder: Path, children: tuple[Path, ...]
    ) -> None:
        if self._system is not None:
            raise InputError(
                f"{label}: is a system, and so is what extends it: join their tables in one"
            )
        self._system = sheets = read_system(source, label)
        self._layer_files |= sheets.files
        document, cells = settings_of(sheets)
        self._extend(label, document, {}, folder, children)
        self._layers = (*self._layers[:-1], replace(self._layers[-1], cells=cells))

    def _extend(
        self,
        label: str,
        document: Mapping[str, Any],
        lines: Mapping[Place, int],
        folder: Path,
        children: tuple[Path, ...],
    ) -> None:
        here = Layer(label, {}, lines)
        if isinstance(version := document.get("format"), int) and version > FORMAT:
            raise InputError(
                f"{here.describe(('format',))}: is {version}, and this version of marketsim reads "
                f"up to {FORMAT}: upgrade marketsim"
            )
        if isinstance(parent := document.get("extends"), Mapping) and is_system(parent):
            self._read_system(parent, "the system's frames", folder, children)
            document = {key: each for key, each in document.items() if key != "extends"}
        elif parent is not None:
            try:
                if not isinstance(parent, str | os.PathLike):
                    raise InputError(must_be('a name or a path in "quotes"', parent))
                path = catalog.find(parent, folder)
            except InputError as error:
                raise InputError(f"{here.describe(('extends',))}: {error}") from None
            self._read(path, str(parent if parent in catalog.installed() else path), children)
        files = document.get("plugins", [])
        try:
            if not isinstance(files, list) or not all(isinstance(f, str | Path) for f in files):
                raise InputError(must_be('a list of files, like ["my_swap.py"]', files))
            plugins = [Plugin.read(named_path(file, folder)) for file in files]
        except InputError as error:
            raise InputError(f"{here.describe(('plugins',))}: {error}") from None
        self.plugins = tuple(dict.fromkeys((*self.plugins, *plugins)))
        self._layers += (self._layer(label, document, lines),)
        anchor_paths(self._layers[-1].document, folder)

    def _layer(self, label: str, document: Mapping[str, Any], lines: Mapping[Place, int]) -> Layer:
        """`steps = 100` over a parent that has `steps = "$steps"` sets that parameter."""
        own, places = dict(document), dict(lines)
        for key, value in document.items():
            bound = any(layer.document.get(key) == f"${key}" for layer in self._layers)
            params = own.get("params", {})
            if bound and isinstance(value, int | float) and isinstance(params, Mapping):
                if key in params:
                    where = Layer(label, {}, lines).describe((key,))
                    raise InputError(f"{where}: is set under [params] too: remove one of the two")
                own["params"] = {**params, key: own.pop(key)}
                places |= {("params", key): lines[(key,)]} if (key,) in lines else {}
        return Layer.of(label, own, places, len(self._layers))


Source = Scenario | Mapping[str, Any] | str | os.PathLike[str]


def _combine(base: Any, change: Any) -> Any:
    if not (isinstance(base, Mapping) and isinstance(change, Mapping)):
        return change
    return {**base, **{key: _combine(base.get(key), value) for key, value in change.items()}}
