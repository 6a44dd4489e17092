"""marketsim stress, and the example that goes with it."""

import json
import shlex
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from instruments.errors import InputError
from marketsim.cli import options, report
from marketsim.cli.options import (
    ColumnOption,
    DecimalOption,
    EncodingOption,
    JsonOption,
    NoReportOption,
    OpenOption,
    OverwriteOption,
    WhereOption,
)
from marketsim.cli.terminal import progress, say, warn

if TYPE_CHECKING:
    from marketsim.inputs.banking_system import BankingSystem
    from marketsim.inputs.options import ReadOptions


def _file(help: str) -> Any:
    return typer.Option(metavar="FILE", help=help)


def _number(help: str) -> Any:
    return typer.Option(metavar="X", help=help)


def stress(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")],
    banks: Annotated[
        str | None,
        _file("bank, external_assets, external_liabilities; or bank, total_assets, equity."),
    ] = None,
    exposures: Annotated[str | None, _file("lender, borrower, amount; or a matrix.")] = None,
    holdings: Annotated[str | None, _file("bank, asset, amount; or a column an asset.")] = None,
    shock: Annotated[str | None, _file("bank, external_asset_loss.")] = None,
    liquidity: Annotated[
        str | None, _file("asset, daily_turnover, daily_volatility. Turns fire sales on.")
    ] = None,
    price_shock: Annotated[
        list[str] | None,
        typer.Option(metavar="ASSET=0.2", help="The fraction that an asset loses."),
    ] = None,
    fail: Annotated[
        list[str] | None, typer.Option(metavar="BANK", help="It fails, and pays --recovery.")
    ] = None,
    rule: Annotated[
        str | None,
        typer.Option(help="eisenberg-noe (default), rogers-veraart, furfine or debtrank."),
    ] = None,
    external_senior: Annotated[
        bool, typer.Option("--external-senior", help="External debt is paid before interbank debt.")
    ] = False,
    recovery: Annotated[
        float | None, _number("Paid under furfine, and by --fail. Default 0.")
    ] = None,
    recovery_external: Annotated[float | None, _number("For rogers-veraart. Default 1.")] = None,
    recovery_interbank: Annotated[float | None, _number("For rogers-veraart. Default 1.")] = None,
    breach_is_default: Annotated[
        bool,
        typer.Option(
            "--breach-is-default", help="A bank under --fail-below defaults, even if solvent."
        ),
    ] = False,
    impact: Annotated[
        float | None,
        _number("Price fall when 5% is sold. This or the next four turn fire sales on."),
    ] = None,
    rounds: Annotated[
        int | None, typer.Option(help="The most rounds of sales. Default: until at rest.")
    ] = None,
    fail_below: Annotated[float | None, _number("Capital ratio of failure. Default 0.03.")] = None,
    delever_below: Annotated[
        float | None, _number("Capital ratio at which a bank shrinks. Default 0.04.")
    ] = None,
    target: Annotated[
        float | None, _number("Capital ratio that it wants back. Default 0.05.")
    ] = None,
    cash_share: Annotated[float | None, _number("Cash over total assets, if not a column.")] = None,
    short_term_share: Annotated[
        float | None, _number("Short-term debt over liabilities, if not a column.")
    ] = None,
    depth_constant: Annotated[
        float | None, _number("For depth from turnover. Default 0.4.")
    ] = None,
    liquidation_days: Annotated[
        float | None, _number("For depth from turnover. Default 20.")
    ] = None,
    reconstruct: Annotated[
        str | None,
        typer.Option(help="From totals: max-entropy (default), min-density or ensemble."),
    ] = None,
    networks: Annotated[int | None, typer.Option(help="In the ensemble. Default 100.")] = None,
    shape: Annotated[
        str | None,
        typer.Option(help="Of those: fitness (default), random, core-periphery or scale-free."),
    ] = None,
    degree: Annotated[float | None, _number("Their mean borrowers a bank. Default 10.")] = None,
    seed: Annotated[int | None, typer.Option(help="Of the reconstruction. Default 0.")] = None,
    rank: Annotated[
        bool, typer.Option("--rank", help="Also fail each bank in turn, and rank them.")
    ] = False,
    unit: Annotated[str | None, typer.Option(help="Labels the amounts, like 'GBP bn'.")] = None,
    eba: Annotated[
        str | None, _file("The EBA's long table of exposures, in place of --banks.")
    ] = None,
    eba_impairments: Annotated[str | None, _file("Its impairment rates, as the shock.")] = None,
    eba_turnover: Annotated[
        str | None, _file("Sovereign bond turnover. Turns fire sales on.")
    ] = None,
    eba_option: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="Change an assumption, like scenario=baseline."),
    ] = None,
    column: ColumnOption = None,
    where: WhereOption = None,
    decimal: DecimalOption = None,
    encoding: EncodingOption = None,
    matrix_rows: Annotated[
        str | None, typer.Option(help="Who a matrix's rows are: lenders (default) or borrowers.")
    ] = None,
    as_json: JsonOption = False,
    overwrite: OverwriteOption = False,
    no_report: NoReportOption = False,
    open_report: OpenOption = False,
) -> None:
    """Stress-test your own balance sheets for contagion."""
    arguments = dict(locals())
    from marketsim.cli.stress_summary import print_stress
    from marketsim.inputs.files_read import file_read
    from marketsim.run_result import earlier_run
    from marketsim.stress_tests import stress as stress_tests
    from marketsim.stress_tests.options import StressOptions

    report.check_options(no_report, open_report)
    command = _command(arguments)
    arguments |= {"network_seed": seed, "price_shock": _price_shocks(price_shock) or None}
    given = {name: arguments[name] for name in StressOptions.model_fields}
    given = {
        name: value for name, value in given.items() if value is not None and value is not False
    }
    rows = options.pairs(where, "--where", "date=2024-12-31")
    reading = options.reading(
        column, decimal=decimal, encoding=encoding, matrix_rows=matrix_rows, where=rows
    )
    shares = {"cash_share": cash_share, "short_term_share": short_term_share}
    tables = (banks, exposures, holdings, shock, liquidity, eba, eba_impairments, eba_turnover)
    inputs = {path: "" for table in tables if table for path in file_read(table)}
    files = stress_tests.stress_files(rank, reconstruct == "ensemble", not no_report)
    earlier_run(out.expanduser(), files, inputs, overwrite)
    if (banks is None) == (eba is None):
        raise InputError("give --banks FILE, or --eba FILE. `marketsim example DIR` writes samples")
    if eba is None and (eba_impairments or eba_turnover or eba_option):
        raise InputError("the --eba-... options go with --eba FILE: add that, or remove them")
    if eba is not None and (exposures or holdings or shock or liquidity):
        raise InputError(
            "--eba brings its own tables: remove --exposures, --holdings, --shock and --liquidity"
        )
    with progress("stress") as advance:
        if eba is None:
            given |= {"liquidity": liquidity, "reading": reading, **shares}
            result = stress_tests.stress(
                banks or "", exposures, holdings, shock, progress=advance, **given
            )
        else:
            system = _read_eba((eba, eba_impairments, eba_turnover), eba_option, shares, reading)
            result = stress_tests.stress(system, progress=advance, **given)
        result = replace(result, run=result.run._amended(command=command))
        result.save(out, overwrite=overwrite, report=False)
    warn(result.warnings)
    if as_json:
        print(json.dumps(result.summary | {"assumptions": result.assumptions}, indent=1))
    else:
        print_stress(result)
        say(f"Each bank is a row of {out / 'results.csv'}")
        if result.ranking is not None:
            say(f"The whole ranking is in {out / 'ranking.csv'}")
    report.finish(out, no_report, open_report, quiet=as_json)


def _command(arguments: dict[str, Any]) -> str:
    """The shell command that repeats this stress test, into a new folder."""
    words = ["marketsim", "stress"]
    for name, given in arguments.items():
        if name in ("out", "as_json", "overwrite", "no_report", "open_report"):
            continue
        flag = f"--{name.replace('_', '-')}"
        for value in given if isinstance(given, list) else [given]:
            if value is not None and value is not False:
                words += [flag] if value is True else [flag, str(value)]
    return shlex.join([*words, "--out", "stress-again"])


def _price_shocks(items: list[str] | None) -> dict[str, Any]:
    shocks = {}
    for item in items or []:
        name, _, text = (part.strip() for part in item.rpartition("="))
        value = options.value_of(text.removesuffix("%").strip())
        if not name or name in shocks or type(value) not in (int, float):
            raise InputError(
                f"--price-shock {item}: give each asset once, like --price-shock bonds=0.2"
            )
        shocks[name] = value / 100 if text.endswith("%") else value
    return shocks


def _read_eba(
    files: tuple[str, str | None, str | None],
    items: list[str] | None,
    shares: dict[str, float | None],
    reading: "ReadOptions",
) -> "BankingSystem":
    from marketsim.inputs.eba import read_eba
    from marketsim.inputs.eba_options import EbaOptions
    from marketsim.scenario.problems import checked_options

    given: dict[str, Any] = {name: share for name, share in shares.items() if share is not None}
    for key, text in options.pairs(items, "--eba-option", "scenario=baseline").items():
        listed = [options.value_of(each.strip(" '\"")) for each in text.strip("[]").split(",")]
        given[key] = listed if key in ("years", "countries") else options.value_of(text)
    chosen = checked_options(EbaOptions, given, "--eba-option")
    for key, file in (("scenario", 1), ("years", 1), ("daily_volatility", 2), ("turnover_year", 2)):
        if key in given and files[file] is None:
            needed = "--eba-impairments" if file == 1 else "--eba-turnover"
            raise InputError(f"--eba-option {key}: goes with {needed}: add that, or remove it")
    return read_eba(*files, options=chosen, reading=reading)
