"""marketsim report and marketsim export, and the report that other commands write."""

import webbrowser
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from instruments.errors import InputError, unknown
from marketsim.cli.options import OpenOption, OverwriteOption
from marketsim.cli.terminal import say, warn
from marketsim.formatting import plural

if TYPE_CHECKING:
    import polars as pl

    from marketsim.inputs.files_read import FilesRead

FolderArgument = Annotated[
    Path, typer.Argument(metavar="DIR", help="Of a run, stress test, sweep, comparison or paper.")
]


class Format(StrEnum):
    CSV = "csv"
    XLSX = "xlsx"


def report(folder: FolderArgument, open_report: OpenOption = False) -> None:
    """Write a folder's report.html again, from what the folder holds."""
    from marketsim.report import folders

    path = folders.rebuild(folder.expanduser())
    say(f"The report is {path}")
    if open_report:
        _open(path)


def export(
    folder: FolderArgument,
    chosen: Annotated[
        Format | None,
        typer.Option(
            "--format", metavar="csv|xlsx", help="A CSV file for each table, or one workbook."
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="By default DIR/export, or DIR/tables.xlsx."),
    ] = None,
    only: Annotated[
        list[str] | None, typer.Option("--table", metavar="NAME", help="Only these tables.")
    ] = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Write a folder's tables for a spreadsheet."""
    from marketsim.inputs.export import write_csv, write_workbook
    from marketsim.report.folders import tables
    from marketsim.results import folder as folders

    folder, out = folder.expanduser(), out and out.expanduser()
    found, inputs = tables(folder), folders.files_behind(folder)
    for name in only or []:
        if name not in found:
            raise InputError(f"--table: {unknown('table', name, found)}")
    found = {name: found[name] for name in only or found}
    named_xlsx = out is not None and out.suffix.lower() == ".xlsx"
    if chosen is Format.CSV and named_xlsx:
        raise InputError(f"--out {out}: CSV files go in a folder: name one, or use --format xlsx")
    if chosen is Format.XLSX or named_xlsx:
        path = out if out is not None and named_xlsx else (out or folder) / "tables.xlsx"
        _check_export(path.parent, [path.name], inputs, overwrite)
        with folders.draft_file(path, inputs) as scratch:
            sheets = write_workbook(found, scratch)
        for name, parts in sheets.items():
            if len(parts) > 1:
                warn([f"{name} has more rows than a sheet holds, so it fills {', '.join(parts)}"])
    else:
        path, files = out or folder / "export", [f"{name}.csv" for name in found]
        _check_export(path, files, inputs, overwrite)
        with folders.draft(path, "", files, inputs) as scratch:
            for file, table in zip(files, found.values(), strict=True):
                write_csv(table, scratch / file)
        _warn_of_long_tables(found)
    say(f"Wrote {plural(len(found), 'table')} to {path}")


def _check_export(folder: Path, files: list[str], inputs: "FilesRead", overwrite: bool) -> None:
    from marketsim.results import folder as folders

    folders.check(folder, files, inputs=inputs, may_repeat=True)
    if (taken := sorted(set(files) & set(folders.contents(folder)))) and not overwrite:
        raise folders.occupied(folder, ", ".join(taken[:3]))


def check_report_path(folder: Path, no_report: bool) -> None:
    """Raise, before any work is done, if the report would replace a file that is not ours."""
    from marketsim.results import folder as folders

    if not no_report:
        folders.check(folder.expanduser(), [folders.REPORT_FILE])


def check_options(no_report: bool, open_report: bool) -> None:
    if no_report and open_report:
        raise InputError("--open: has nothing to open with --no-report: remove one of the two")


def finish(folder: Path, no_report: bool, open_report: bool, quiet: bool = False) -> None:
    """Write the report last, so that a failure in it cannot lose the saved results."""
    if no_report:
        return
    from marketsim.report import folders

    try:
        path = folders.rebuild(folder.expanduser())
    except InputError as error:
        raise InputError(f"{error}\n{folders.no_report(folder)}") from error
    except Exception as error:
        error.add_note(folders.no_report(folder))
        raise
    if not quiet:
        say(f"The report is {path}")
    if open_report:
        _open(path)


def _open(path: Path) -> None:
    if not webbrowser.open(path.resolve().as_uri()):
        warn([f"no browser was found: open {path} yourself"])


def _warn_of_long_tables(tables: "dict[str, pl.LazyFrame]") -> None:
    import polars as pl

    from marketsim.inputs.export import SHEET_ROWS

    for name, table in tables.items():
        if (count := table.select(pl.len()).collect().item()) >= SHEET_ROWS:
            warn(
                [
                    f"{name}.csv has {count:,} rows, more than a spreadsheet opens: for "
                    "that, use --format xlsx"
                ]
            )
