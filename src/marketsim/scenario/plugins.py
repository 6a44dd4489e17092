"""Local Python files that add types to a scenario."""

import hashlib
import io
import linecache
import sys
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from instruments.errors import InputError
from marketsim.scenario.plugin_errors import describe, line_of
from marketsim.scenario.toml_file import read_text


@dataclass(frozen=True)
class Plugin:
    """A file's source, kept so that the scenario can travel to a process that lacks the file."""

    path: str
    source: str

    @classmethod
    def read(cls, path: Path) -> "Plugin":
        source = read_text(path)
        return cls(str(path.resolve()), source)

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.source.encode()).hexdigest()

    def load(self) -> ModuleType:
        """Run it, once, under a private name: a plug-in may be called anything."""
        name = "_marketsim_plugin_" + hashlib.sha256(repr(self).encode()).hexdigest()[:16]
        if name not in sys.modules:
            module = sys.modules[name] = ModuleType(name)
            module.__file__ = self.path
            # So that whoever looks for a line reads the code that runs, even without the file.
            lines = io.StringIO(self.source).readlines()
            linecache.cache[self.path] = len(self.source), None, lines, self.path
            try:
                exec(compile(self.source, self.path, "exec"), module.__dict__)
            except (Exception, SystemExit) as error:
                del sys.modules[name]
                place = line_of(error, [self.path]) or self.path
                raise InputError(f"{place}: {describe(error)}") from error
        return sys.modules[name]
