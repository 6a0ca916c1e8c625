"""`jumpmesh calibrate`: from a downloaded chain to a fit."""

import importlib.util
import json
import os
import sys
from collections.abc import Iterator
from typing import Any

from app.commands import files, lists, terminal
from app.commands.files import MisuseError
from app.pricing.calibrator import CalibrationOrder
from app.pricing.dating import UNUSED
from app.pricing.quote_files import chain_fields, hints_of
from app.problems import ProblemError
from app.schemas.calibration import CalibrationRequest
from app.schemas.faults import validated
from solver.files import fit_format
from solver.files.carries import with_carries
from solver.files.cells import shown
from solver.files.chain import ChainFile, read_chain
from solver.files.faults import FileError
from solver.files.fields import timeline_of
from solver.files.fit_dates import expiries_in
from solver.limits import FILE_BYTES
from solver.protocols import NoDeadline

POINTS = 100.0  # Of volatility, in a decimal.
_TABLES = ".csv", ".xlsx", ".xlsm", ".xls", ".tsv", ".dat"


def _require_outputs(flags: dict[str, Any]) -> None:
    if "plot" in flags and not importlib.util.find_spec("matplotlib"):
        raise MisuseError("--plot needs matplotlib: install jumpmesh with the extra [plot].")
    output, plot = flags.get("output"), flags.get("plot")
    inputs = [flags.get(name) for name in ("file", "market", "bounds")]
    files.require_writable(output, inputs)  # Yesterday's fit may be both the prior and the output.
    files.require_writable(plot, [*inputs, output, flags.get("prior"), flags.get("fixed")])
    for name in filter(None, (output, plot)):
        if name.lower().endswith(_TABLES) and os.path.isfile(name) and os.path.getsize(name):
            raise files.overwrites(name, "it is a table, and a fit is not")


def _read(flags: dict[str, Any], given: dict[str, Any]) -> ChainFile:
    """The chain. Flags override the market file, which overrides what the chain's file says."""
    known = {n: given[n] for n in ("spot", "valuation_date") if given.get(n)} | flags
    has_rate = any(
        each.get(name) is not None for each in (given, flags) for name in ("rate", "rate_curve")
    )
    needs = ("spot", "valuation_date") + ("rate",) * (not has_rate)
    return read_chain(files.read(flags["file"], FILE_BYTES), hints_of(known), NoDeadline(), needs)


def _market(
    flags: dict[str, Any], given: dict[str, Any], chain: ChainFile, read: dict[str, Any]
) -> dict[str, Any]:
    """The market, which may lack a rate. `read` is told of the columns that it comes from."""
    market = {name: value for name, value in given.items() if value is not None} | read["market"]
    if "rate" in flags:
        market.pop("rate_curve", None)
        market["rate"] = flags["rate"]
    stated = [
        (("date", terms.expiry.isoformat()) if terms.expiry else ("time", terms.maturity), carry)
        for terms, carry in ((quote.terms, quote.carry) for quote in chain.quotes)
        if carry
    ]
    market, used = with_carries(market, stated) if stated else (market, [])
    for role in used:
        source = f"column {shown(chain.carry_columns[role])}"
        read["read"].append({"what": role.replace("_", " "), "source": source})
    read["warnings"] = chain.warnings + chain.unused(used)
    return market


def _settings(flags: dict[str, Any]) -> dict[str, Any]:
    """All of the request but its market and its quotes."""
    settings = {
        "model_type": flags["model"],
        "select": flags.get("select"),
        "imply_forwards": not flags.get("no_imply_forwards"),
        "tolerance": flags.get("tolerance"),
        "prior_weight": flags.get("prior_weight"),
        "periods": lists.periods_of(flags["periods"]) if "periods" in flags else None,
        "bounds": lists.bounds_of(flags["bounds"]) if "bounds" in flags else None,
    }
    for name in flags.keys() & {"fixed", "prior"}:
        settings[name] = lists.parameters_of(f"--{name}", flags[name])
    if "mixing" in flags or flags.get("leverage"):
        settings["leverage"] = {"mixing": flags["mixing"]} if "mixing" in flags else True
    return settings


def _fitted(request: dict[str, Any], threads: int) -> dict[str, Any]:
    """The reply. Unless `select` is set, it fits the liquid quotes, or all if those are too few."""

    def reply(select: str) -> dict[str, Any]:
        order = CalibrationOrder(validated(CalibrationRequest, request | {"select": select}))
        with terminal.progress_bar("Fitting") as progress:
            return dict(json.loads(order.run(NoDeadline(), None, threads, progress)))

    try:
        return reply(request["select"] or "liquid")
    except ProblemError as error:
        if request["select"] or error.problem.field != "quotes":
            raise
    fit = reply("all")
    fit["warnings"].append("select: too few quotes are liquid, so all were fitted.")
    return fit


def _by_expiry(fit: dict[str, Any]) -> Iterator[str]:
    timeline = timeline_of(fit["market"])
    expiries = expiries_in(fit["quotes"])
    dates = {timeline.time_of(each): each for each in expiries} if timeline else {}
    rows = [["expiry", "years", "quotes", "error", "inside", ""]]
    for each in fit["expiries"]:
        inside = each["inside_spread"]
        rows.append(
            [
                str(dates.get(each["maturity"], "-"))[:16],
                f"{each['maturity']:.3f}",
                f"{each['quotes']:,}",
                f"{POINTS * each['rmse_implied_volatility']:.2f}",
                "-" if inside is None else f"{inside:.0%}",
                "missed" * each["missed"],
            ]
        )
    return terminal.table(rows)


def _summary(read: dict[str, Any], fit: dict[str, Any]) -> Iterator[str]:
    model, used = fit["model"], sum(price is not None for price in fit["fitted_prices"])
    seconds = fit["elapsed_ms"] / 1e3
    yield f"Read {len(read['quotes']):,} quotes, and fitted {used:,} in {seconds:.1f} s."
    yield from terminal.provenance(each.values() for each in read["read"])
    yield from terminal.counted(
        f"skipped in the file: {each['reason']}" for each in read["skipped"]
    )
    yield from terminal.counted(f"left out, since {each['reason']}" for each in fit["excluded"])
    values = ", ".join(f"{n} {v:.4g}" for n, v in model.items() if isinstance(v, float))
    periods = f", after {len(model['periods'])} periods" if model.get("periods") else ""
    slices = f"; leverage in {len(model['leverage'])} slices" if model.get("leverage") else ""
    yield f"{model['type']}: {values}{periods}{slices}"
    yield from _by_expiry(fit)
    inside = (
        "" if fit["inside_spread"] is None else f"; {fit['inside_spread']:.0%} inside the spread"
    )
    yield f"Error {POINTS * fit['rmse_implied_volatility']:.2f} volatility points{inside}."
    counted = [w for w in fit["warnings"] if w.startswith("quotes") and "left out" in w]
    yield from (f"Warning: {warning}" for warning in fit["warnings"] if warning not in counted)


def run(flags: dict[str, Any], threads: int) -> int:
    """Write the fit, and print a summary. Returns 1 if the fit is worse than `--max-error`."""
    _require_outputs(flags)
    settings = _settings(flags)
    given = files.read_object("--market", flags["market"]) if "market" in flags else {}
    chain = _read(flags, given)
    read = chain_fields(chain, NoDeadline())
    market = _market(flags, given, chain, read)
    if lacks_rate := not market.keys() & {"rate", "rate_curve"}:
        if flags.get("no_imply_forwards"):
            cause = "With --no-imply-forwards, nothing else gives it."
            raise FileError("rate", cause, "Give it, such as 0.05.", "RATE")
        market["rate"] = 0.0  # Parity gives Europeans' discount factors.
    fit = _fitted(settings | {"market": market, "quotes": read["quotes"]}, threads)
    # The quotes may have no use for a date, but the fit does.
    idle = "market.valuation_date" + UNUSED
    fit["warnings"] = [w for w in fit["warnings"] if not w.startswith(idle)] + read["warnings"]
    fit["model"] = {"type": flags["model"]} | fit["model"]
    if lacks_rate and "rate_curve" not in fit["market"]:
        fit["warnings"].append("market.rate: none was given and the quotes imply none, so it is 0.")
    stored = fit | {name: read[name] for name in ("read", "quotes", "skipped")}
    files.write(flags.get("output"), fit_format.encoded(stored, read["underlying"]))
    terminal.show(_summary(read, stored), terminal.stream_beside(flags.get("output")))
    if "plot" in flags:
        from app.commands.plot import smiles

        files.write(flags["plot"], smiles(stored, flags["plot"]))
    error = POINTS * fit["rmse_implied_volatility"]
    if is_worse := error > flags.get("max_error", error):
        cause = f"The fit is {error:.3g} points off, and {flags['max_error']:g} were allowed."
        print(f"jumpmesh: --max-error: {cause}", file=sys.stderr)
    return int(is_worse)
