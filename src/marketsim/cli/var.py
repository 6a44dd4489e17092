"""marketsim var."""

import json
import math
import warnings
from typing import TYPE_CHECKING, Annotated, Any

import typer

from instruments.errors import InputError
from marketsim.cli import options
from marketsim.cli.options import ColumnOption, DecimalOption, EncodingOption, JsonOption
from marketsim.cli.terminal import print_assumptions, say, table, warn
from marketsim.formatting import plural

if TYPE_CHECKING:
    from marketsim.inputs.prices import PriceHistory


def var(
    prices: Annotated[str, typer.Argument(metavar="FILE", help="A date and prices in each row.")],
    position: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN=AMOUNT",
            help="Money held in a column or a ticker. By default 1, if there is one price.",
        ),
    ] = None,
    confidence: Annotated[float, typer.Option(help="The confidence level.")] = 0.99,
    method: Annotated[
        str, typer.Option(help="historical, delta_normal or monte_carlo.")
    ] = "historical",
    window: Annotated[
        int, typer.Option(help="Returns behind each forecast of the backtest.")
    ] = 250,
    decay: Annotated[
        float | None, typer.Option(help="Use an EWMA covariance, such as 0.94.")
    ] = None,
    column: ColumnOption = None,
    decimal: DecimalOption = None,
    encoding: EncodingOption = None,
    date_order: Annotated[
        str | None, typer.Option(help="dmy or mdy, if dates are ambiguous.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Value at risk from a price history, with a backtest."""
    from marketsim.inputs.prices import history_of
    from marketsim.inputs.quotes import read_quotes
    from marketsim.risk.backtest import backtest_var
    from marketsim.risk.var import check_whole, expected_shortfall, value_at_risk

    held = _positions(position or [])
    check_whole("--window", window, least=2)
    reading = options.reading(column, decimal=decimal, encoding=encoding, date_order=date_order)
    history = history_of(read_quotes(prices, list(held), reading, _choose_position))
    warn(history.warnings)
    count = len(history.returns)
    if count < 2:
        raise InputError(f"{prices}: it gives one return, and value at risk needs two: add dates")
    arguments: tuple[Any, ...] = history, list(held.values()) or [1.0], confidence, method
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        figures: dict[str, Any] = {
            "days": count,
            "period": history.period,
            "value_at_risk": value_at_risk(*arguments, decay=decay).item(),
            "expected_shortfall": expected_shortfall(*arguments, decay=decay).item(),
        }
        if count > window:
            record = vars(backtest_var(*arguments, window=window, decay=decay))
            figures["backtest"] = {"days": len(record["var"])} | {
                k: v for k, v in record.items() if k not in ("var", "losses")
            }
    doubts = [*dict.fromkeys(str(each.message) for each in caught)]
    doubts += _too_short(count, window, confidence, method)
    warn(doubts)
    if as_json:
        notes = {"warnings": [*history.warnings, *doubts], "assumptions": history.assumptions}
        print(json.dumps(figures | notes, indent=1))
    else:
        _show(history, figures, f"{confidence * 100:g}%, {method}", window)


def _positions(items: list[str]) -> dict[str, float]:
    from instruments.terms import LARGEST_AMOUNT

    held: dict[str, float] = {}
    for item in items:
        # A ticker may hold the sign too, as EURUSD=X does.
        name, _, text = (part.strip() for part in item.rpartition("="))
        if not (name and text):
            raise InputError(
                f"--position {item}: write it as COLUMN=AMOUNT, like --position Close=100"
            )
        if name in held:
            raise InputError(f"--position: names {name!r} twice: give its net amount once")
        amount = options.value_of(text)
        if type(amount) not in (int, float) or not abs(amount) <= LARGEST_AMOUNT:
            raise InputError(f"--position {item}: the amount must be a number, like 1000.5")
        held[name] = float(amount)
    return held


def _choose_position(example: str) -> str:
    from marketsim.inputs.diagnostics import option

    return f"say how much of each is held, as in {option('--position', f'{example}=100')}"


def _too_short(count: int, window: int, confidence: float, method: str) -> list[str]:
    doubts = []
    if method == "historical" and count < (needed := math.ceil(1 / (1 - confidence) - 1e-9)):
        doubts.append(
            f"{count:,} returns are too few to show the worst {100 * (1 - confidence):.6g}%, "
            f"which takes {needed:,}: the figures may understate the risk"
        )
    if count <= window:
        mend = f": give a longer history, or --window {max(2, count // 2)}" if count > 2 else ""
        doubts.append(f"a backtest needs more than {window:,} returns{mend}")
    return doubts


def _show(history: "PriceHistory", figures: dict[str, Any], settings: str, window: int) -> None:
    from instruments.periods import CALENDARS
    from marketsim.risk.backtest import BASEL_DAYS

    regular = history.period in CALENDARS
    kind = CALENDARS[history.period].adjective if regular else "irregular"
    unit = history.period if regular else "row"
    span = f"{plural(figures['days'], f'{kind} return')}, {history.dates[0]} to {history.dates[-1]}"
    say(f"{', '.join(history.names)}: {span}\n", bold=True)
    rows = [
        [name.replace("_", " "), f"{figures[name]:,.6g}"]
        for name in ("value_at_risk", "expected_shortfall")
    ]
    table([f"one {unit}, {settings}", "loss"], rows)
    if test := figures.get("backtest"):
        rows = [
            [f"{unit}s forecast", f"{test['days']:,}"],
            ["exceptions", f"{test['exceptions']:,}"],
            ["expected", f"{test['expected_exceptions']:.1f}"],
            ["Kupiec p-value (their number)", f"{test['kupiec_p_value']:.2g}"],
            [
                "Christoffersen p-value (their independence)",
                f"{test['christoffersen_p_value']:.2g}",
            ],
        ]
        if test["zone"]:
            last = plural(min(test["days"], BASEL_DAYS), "day")
            rows.append([f"Basel zone, last {last}", test["zone"]])
        table([f"backtest on a window of {plural(window, unit)}", ""], rows)
    print_assumptions(history.assumptions)
