"""`fit.json`: the reply of `/calibrate` with dates and a format version. See docs/books.md."""

import json
from datetime import datetime
from typing import Any, NamedTuple

from solver.errors import InputError, checked
from solver.files.fields import Fields
from solver.files.fit_dates import aged, date_of_times, dated, expiries_in
from solver.limits import RANGES
from solver.market.dates import When, as_when, day_of

FORMAT = 2
FORMATS = 1, 2  # Those that can be read.


class FitFields(NamedTuple):
    """A fit's `model` and `market` as a request has them, and what its user must be told."""

    model: Fields
    market: Fields
    underlying: str | None
    warnings: list[str]


def encoded(reply: Fields, underlying: str | None) -> bytes:
    """The file for a reply with its `quotes`. Each field has a line, with the model at the top."""
    model, market = dated(reply["model"], reply["market"], expiries_in(reply["quotes"]))
    head = {"format": FORMAT, "underlying": underlying, "fitted_on": market.get("valuation_date")}
    fields = head | reply | {"model": model, "market": market}
    lines = (f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in fields.items())
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()


def opened(stored: Any, valuation_date: Any = None, spot: float | None = None) -> FitFields:
    """A stored fit, aged to `valuation_date` and moved to `spot`. A saved reply will do for one."""
    if not isinstance(stored, dict):
        raise InputError(
            "fit", "It is not a JSON object.", "Give the output of jumpmesh calibrate."
        )
    if (version := stored.get("format", FORMAT)) not in FORMATS:
        shown = f"{version:g}" if isinstance(version, float | int) else "unknown"
        cause = f"Its format is {shown}, and this release reads formats up to {FORMAT}."
        raise InputError("fit", cause, "Upgrade jumpmesh, or fit again with this one.")
    if not all(isinstance(stored.get(name), dict) for name in ("model", "market")):
        remedy = "Give the output of jumpmesh calibrate."
        raise InputError("fit", "It has no model, or no market.", remedy)
    model, market, warnings = stored["model"], stored["market"], list[str]()
    stated = _when("market.valuation_date", market.get("valuation_date"))
    fitted_on = _when("fitted_on", stored.get("fitted_on"))
    if fitted_on and stated and stated != fitted_on:
        model, later = aged(model, market | {"valuation_date": fitted_on.isoformat()}, stated)
        market = later | {"spot": market["spot"]}
        warnings.append(
            f"fit: its date was edited from {fitted_on} to {stated}, so it was aged to that day, "
            "at the spot that it states. Give a valuation date instead of editing it."
        )
    elif not fitted_on and (
        then := date_of_times(model, market, expiries_in(stored.get("quotes")))
    ):
        warnings.append(
            f"fit: its times count from {then.isoformat()}, so its date seems to have been edited, "
            "and its periods and curves have slid. Put that date back, and give a valuation date."
        )
    today = _when("valuation_date", valuation_date)
    if isinstance(today, datetime) and today.tzinfo is None:
        cause = "It has a time of day, but no offset from UTC."
        raise InputError("valuation_date", cause, "Give a date, or 2026-04-15T16:00:00-04:00.")
    if today and not stated:
        market = market | {"valuation_date": today.isoformat()}
        warnings.append(f"fit: it has no date, so it is taken to be of {today}, and was not aged.")
    elif today and stated and today not in (stated, day_of(stated)):
        was, (model, market) = market.get("spot"), aged(model, market, today)
        if spot is None:
            moved = "" if market["spot"] == was else f", less dividends: {market['spot']:.10g}"
            warnings.append(f"spot: none was given for {today}, so it is the fit's{moved}.")
    if spot is not None:
        market = market | {"spot": checked("spot", spot, RANGES["spot"])}
    underlying = stored.get("underlying")
    return FitFields(model, market, underlying if isinstance(underlying, str) else None, warnings)


def _when(field: str, value: Any) -> When | None:
    return None if value is None else as_when(field, value)
