"""Local Python files that add types to a scenario."""

import hashlib
import sys
import traceback
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from instruments.errors import InputError
from marketsim.scenario.toml_file import read_text


@dataclass(frozen=True)
class Plugin:
    """A file's source, kept so that the scenario can travel to a process that lacks the file."""

    path: str
    source: str

    @classmethod
    def read(cls, path: Path) -> "Plugin":
        return cls(str(path.resolve()), read_text(path))

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.source.encode()).hexdigest()

    def load(self) -> ModuleType:
        """Run it, once, under a private name: a plug-in may be called anything."""
        name = "_marketsim_plugin_" + hashlib.sha256(repr(self).encode()).hexdigest()[:16]
        if name not in sys.modules:
            module = sys.modules[name] = ModuleType(name)
            module.__file__ = self.path
            try:
                exec(compile(self.source, self.path, "exec"), module.__dict__)
            except Exception as error:
                del sys.modules[name]
                raise InputError(self.blame(error) or f"{self.path}: {error}") from error
        return sys.modules[name]

    def blame(self, error: BaseException) -> str | None:
        """Name the line of this file that an error came through, if it came through any."""
        lines = [
            f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == self.path
        ]
        if isinstance(error, SyntaxError) and error.filename == self.path:
            return f"{self.path}, line {error.lineno}: SyntaxError: {error.msg}"
        return f"{self.path}, line {lines[-1]}: {type(error).__name__}: {error}" if lines else None
