"""The commands that write tables for the user to edit."""

import shlex
import shutil
from pathlib import Path
from typing import Annotated

import typer

from instruments.errors import InputError
from marketsim.cli import options
from marketsim.cli.options import SetOption
from marketsim.cli.terminal import say, warn


def opening(
    source: Annotated[
        str, typer.Argument(metavar="SCENARIO", help="A scenario, a system, or a run's folder.")
    ],
    out: Annotated[
        Path, typer.Option(metavar="SYSTEM", help="A new workbook (.xlsx), or a new folder.")
    ],
    settings: SetOption = None,
    seed: Annotated[int | None, typer.Option(help="By default the run's, or else 0.")] = None,
    trust_plugins: Annotated[
        bool, typer.Option("--trust-plugins", help="Let a saved run's plug-in files be executed.")
    ] = False,
) -> None:
    """Write an opening state as a workbook, to edit and run again."""
    from marketsim.workbook.files import require_new, write_system
    from marketsim.workbook.opening import tables_of

    require_new(out.expanduser())
    tables, left_out, seed = tables_of(source, options.settings(settings), seed, trust_plugins)
    write_system(tables, out)
    warn(left_out)
    again = f"marketsim run {shlex.quote(str(out))}" + f" --seed {seed}" * bool(seed)
    say(f"Wrote {out}. Edit it, then: {again}")


def example(
    folder: Annotated[
        Path,
        typer.Argument(metavar="DIR", help="A new folder, or a new .xlsx for the system alone."),
    ],
) -> None:
    """Write an invented system's workbook, invented banks, and a template of each table."""
    from marketsim.inputs.system.finding import GUIDE
    from marketsim.results import folder as folders
    from marketsim.workbook.files import example_tables, write_sheets, write_system
    from marketsim.workbook.guide import guide

    tables = example_tables()
    if folder.suffix.lower() == ".xlsx":
        write_system(tables, folder)
        say(f"Wrote an invented system. Try: marketsim run {shlex.quote(str(folder))}")
        return
    if folders.contents(folder):
        raise InputError(f"{folder}: is not empty: name a new folder")
    with folders.draft(folder, "README.txt", (), recorded=False) as scratch:
        source = Path(__file__).parents[1] / "stress_tests" / "example"
        for file in source.rglob("*.*"):
            (scratch / file.relative_to(source)).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, scratch / file.relative_to(source))
        write_sheets(tables | {GUIDE: guide(tables)}, scratch / "system.xlsx")
    say(f"Wrote invented firms and templates. {folder / 'README.txt'} has commands to try.")
