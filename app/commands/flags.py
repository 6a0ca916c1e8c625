"""The command's arguments. This imports nothing heavy, so that `--help` is quick."""

import argparse
import sys
from collections.abc import Sequence
from typing import Any

# The ladder of `jumpmesh risk` when no flag gives one.
LADDER = {
    "--spot-shifts": "-20%,-10%,-5%,0,5%,10%,20%",
    "--volatility-shifts": "-5,0,5",
    "--days": "0,1",
}


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from solver import __version__

        print(f"jumpmesh {__version__}")
        parser.exit()


class _Joined(argparse.Action):
    """A list, to which the flag adds each time that it is given."""

    def __call__(self, _: Any, given: argparse.Namespace, value: Any, *__: Any) -> None:
        setattr(given, self.dest, ",".join(filter(None, (getattr(given, self.dest), value))))


def _points(text: str) -> float:
    if not (points := float(text)) >= 0.0:
        raise ValueError(text)
    return points


def _add_file_flags(command: argparse.ArgumentParser, output: str, tolerance: str) -> Any:
    """Returns the group of flags for what a file does not say."""
    command.add_argument("-o", "--output", metavar="FILE", help=output)
    command.add_argument(
        "--tolerance", type=float, help=f"of each price over its strike; default {tolerance}"
    )
    group = command.add_argument_group("for what a CSV or xlsx file does not say")
    group.add_argument("--exercise", help="european or american")
    group.add_argument("--expiry", metavar="DATE", help="of a file with one expiry")
    group.add_argument("--type", help="call or put, for a file of one type")
    group.add_argument("--underlying", metavar="NAME", help="for a file that has several")
    group.add_argument("--time-zone", metavar="ZONE", help="the market's, such as America/New_York")
    group.add_argument("--sheet", metavar="NAME", help="of a workbook; or its number from 1")
    group.add_argument(
        "--columns", action=_Joined, metavar="MAPPING", help="such as strike=K,bid=B,ask=A"
    )
    group.add_argument("--units", action=_Joined, metavar="MAPPING", help="such as Size=millions")
    group.add_argument("--words", action=_Joined, metavar="MAPPING", help="such as V=sell,A=buy")
    group.add_argument(
        "--layout", metavar="JSON", help="a saved layout, which these flags override"
    )
    group.add_argument(
        "--save-layout", metavar="JSON", help="save the layout that was read or is proposed"
    )
    group.add_argument("--decimal", choices=("point", "comma"), help="the mark in 1,234")
    group.add_argument("--date-order", choices=("dmy", "mdy", "ymd"), help="that of 03/04/2026")
    return group


def _add_calibrate(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("file", metavar="FILE", help="CSV or xlsx, or - for standard input")
    add("--model", required=True, type=str.lower, choices=("heston", "bates", "svcj", "kou"))
    add("--market", metavar="JSON", help="a market, which overrides the file's")
    add("--spot", type=float, help="overrides --market, as do the next two")
    add("--rate", type=float, help="as a decimal")
    add("--valuation-date", metavar="DATE", help="or a timestamp")
    add("--select", choices=("liquid", "all"), help="default: liquid, or all if too few are")
    add(
        "--no-imply-forwards",
        dest="imply_forwards",
        action="store_false",
        help="keep the market's forwards",
    )
    add(
        "--periods",
        nargs="?",
        const="auto",
        metavar="LIST",
        help="let parameters change with time; the list may give the ends (years or dates) and the "
        "parameters, such as 0.25,1,theta,sigma",
    )
    add(
        "--leverage", action="store_true", help="also fit a leverage function, to reprice the chain"
    )
    add(
        "--mixing",
        type=float,
        help="the share of sigma that leverage keeps: 0 is local volatility; default 1",
    )
    add("--fixed", action=_Joined, metavar="LIST", help="not fitted, such as kappa=2,rho=-0.7")
    add("--bounds", action=_Joined, metavar="LIST", help="such as kappa=0.5:5,rho=:0")
    add("--prior", metavar="FIT", help="an earlier fit to pull towards, or a list as for --fixed")
    add("--prior-weight", type=float, metavar="WEIGHT", help="of that pull; default 0.002")
    add(
        "--max-error",
        type=_points,
        metavar="POINTS",
        help="call the fit bad if it is off by more volatility points",
    )
    add("--allow-bad-fit", action="store_true", help="exit with 0 on a bad fit, and not with 1")
    add("--plot", metavar="FILE", help="save the smiles as PNG, SVG or PDF")
    _add_file_flags(
        command, "default: standard output", "1e-5, or 5e-5 in a rough fit to Americans"
    )


def _add_fit(command: argparse.ArgumentParser, is_required: bool) -> None:
    add = command.add_argument
    add(
        "--fit",
        action="append",
        metavar="JSON",
        required=is_required,
        help="the output of jumpmesh calibrate" + "; one for each underlying" * is_required,
    )
    add("--spot", action=_Joined, help="in place of the fit's; for several, as SPX=4500,SPY=450")
    add("--valuation-date", metavar="DATE", help="a later day, to which the fit is aged")
    add("--allow-bad-fit", action="store_true", help="use a fit that is bad")


def _add_price(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("file", metavar="FILE", help="CSV or xlsx with --fit, else JSON; - for standard input")
    _add_fit(command, is_required=False)
    add(
        "--check", action="store_true", help="simulate each price too; exit with 1 if they disagree"
    )
    _add_file_flags(command, "default: standard output", "1e-5, or 2e-4 for a simulation")


def _add_risk(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("file", metavar="BOOK", help="CSV or xlsx, or - for standard input")
    _add_fit(command, is_required=True)
    units = "in percent of the spot", "in points of implied volatility", "calendar days that pass"
    for (flag, default), unit in zip(LADDER.items(), units, strict=True):
        add(flag, default=default, metavar="LIST", help=f"{unit}; default %(default)s")
    add("--vega-pillars", metavar="LIST", help="years or dates; default: from the book's expiries")
    add("--by-position", action="store_true", help="give each position its own ladder too")
    _add_report_flags(command)


def _add_explain(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("file", metavar="BOOK", help="CSV or xlsx, or - for standard input")
    for flag, day in (("--from", "earlier"), ("--to", "later")):
        purpose = f"the {day} day's fit; one for each underlying"
        add(flag, action="append", required=True, metavar="JSON", help=purpose)
    add("--days", type=float, help="calendar days between fits that have no dates")
    add("--allow-bad-fit", action="store_true", help="use a fit that is bad")
    _add_report_flags(command)


def _add_report_flags(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--smile",
        type=lambda text: text.lower().replace("-", "_"),
        choices=("sticky_strike", "model"),
        help="what holds still as the spot moves; default: sticky_strike under a leverage",
    )
    group = _add_file_flags(
        command, "xlsx, CSV or JSON by its ending; default: only a summary", "1e-4"
    )
    group.add_argument(
        "--multiplier", type=float, help="of options that are not listed and state none"
    )
    group.add_argument(
        "--signs",
        choices=("stated", "reversed", "headings"),
        help="where a short's sign comes from",
    )


def _attached(arguments: Sequence[str]) -> list[str]:
    """With each list of shifts joined to its flag, since argparse takes -10%,0 for another flag."""
    joined: list[str] = []
    for argument in arguments:
        if joined and joined[-1] in LADDER and not argument.startswith("--"):
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined


def flags_of(arguments: Sequence[str] | None) -> dict[str, Any]:
    """Those that were given, and `command`. Exits on misuse."""
    parser = argparse.ArgumentParser(
        "jumpmesh",
        description="Price options under Heston, Bates, SVCJ and Kou, with error bars.",
        epilog="Other settings come from JUMPMESH_* variables.",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", required=True)
    serve = commands.add_parser("serve", help="run the service")
    serve.add_argument("--host", help="default 127.0.0.1")
    serve.add_argument("--port", type=int, help="default 8000")
    worker = commands.add_parser("worker", help="price jobs from JUMPMESH_BROKER_URL")
    worker.add_argument("--metrics-port", type=int, help="serve Prometheus metrics on this port")
    for name, purpose, add_flags in (
        ("calibrate", "fit a model to a downloaded option chain", _add_calibrate),
        ("price", "price a book with a fit, or JSON requests, with no server", _add_price),
        ("risk", "give a book's value, Greeks and scenarios under a fit", _add_risk),
        ("explain", "split a book's change between two fits by its causes", _add_explain),
    ):
        add_flags(commands.add_parser(name, help=purpose))
    for command in commands.choices.values():
        command.add_argument("--threads", type=int, help="default: one for each usable CPU")
    given = parser.parse_args(_attached(sys.argv[1:] if arguments is None else arguments))
    return {name: value for name, value in vars(given).items() if value is not None}
