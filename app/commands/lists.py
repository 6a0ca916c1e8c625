"""The flags whose values are lists: periods, parameters, bounds and scenarios."""

import os
import re
from typing import Any

from app.commands import files
from app.commands.files import MisuseError
from app.problems import quoted
from solver.files.cells import figure_of


def _parts(text: str) -> list[str]:
    return [part.strip() for part in text.split(",") if part.strip()]


def _number(flag: str, text: str) -> float:
    if (number := figure_of(text, "point")) is None:
        raise MisuseError(f"{flag}: {quoted(text)} is not a number.")
    return number


def is_time(part: str) -> bool:
    """Whether one of a list's entries is in years, and not a date."""
    return part.replace(".", "", 1).isdecimal() and len(part.split(".")[0]) < 4


def periods_of(text: str) -> dict[str, Any]:
    """From `--periods`: a list of the ends, as years or dates, and of names of parameters."""
    found: dict[str, list[Any]] = {}
    for part in _parts(text):
        if part.lower() != "auto":
            kind = "times" if is_time(part) else "parameters" if part.isidentifier() else "dates"
            found.setdefault(kind, []).append(part)
    return found


def _before_mixing(fit: dict[str, Any]) -> dict[str, Any]:
    """A fit's parameters as they were fitted. A mixing of 0 has left no trace of `sigma`."""
    model, mixing = dict(fit["model"]), fit.get("mixing")
    if isinstance(mixing, int | float) and isinstance(model.get("sigma"), int | float):
        sigma = model.pop("sigma")
        if mixing:
            model["sigma"] = sigma / mixing
    return model


def _named(flag: str, text: str, example: str) -> dict[str, Any]:
    """From `name=value,...`, as texts; or from JSON, inline or in a file, as it has them."""
    if text.lstrip().startswith("{"):
        return files.object_in(flag, text.encode())
    if "=" not in text or os.path.isfile(text):
        if not (os.path.exists(text) or text.lower().endswith(".json") or text == files.STANDARD):
            raise MisuseError(f"{flag}: write it as {example}, or name a JSON file.")
        document = files.read_object(flag, text)
        return _before_mixing(document) if isinstance(document.get("model"), dict) else document
    found: dict[str, Any] = {}
    for part in re.split(r",(?=\s*\w+\s*=)", text.strip(", ")):
        name, _, value = part.partition("=")
        if (name := name.strip().lower()) in found:
            raise MisuseError(f"{flag}: {quoted(name)} is given twice.")
        found[name] = value.strip()
    return found


def parameters_of(flag: str, text: str) -> dict[str, Any]:
    """From `kappa=2,rho=-0.7`, or from a fit, whose periods and leverage are not used."""
    given = _named(flag, text, "kappa=2,rho=-0.7")
    return {name: value for name, value in given.items() if name not in ("periods", "leverage")}


def bounds_of(text: str) -> dict[str, Any]:
    """From `kappa=0.5:5,rho=:0`, where an end may be left out."""
    bounds = _named("--bounds", text, example := "kappa=0.5:5,rho=:0")
    for name, given in bounds.items():
        ends = re.split(r":|\.\.|,", given) if isinstance(given, str) else given
        if isinstance(ends, list):
            if len(ends) != 2:
                raise MisuseError(f"--bounds: {quoted(name)} needs two ends, as in {example}.")
            pairs = zip(("lower", "upper"), ends, strict=True)
            bounds[name] = {end: value for end, value in pairs if value != ""}
    return bounds


def spot_shifts_of(text: str) -> list[float]:
    """From `-10%,0,10%`, or from decimals."""
    parts = _parts(text)
    shifts = [_number("--spot-shifts", part) for part in parts]
    bare = [shift for shift, part in zip(shifts, parts, strict=True) if not part.endswith("%")]
    if doubtful := [shift for shift in bare if abs(shift) >= 1.0]:
        raise MisuseError(
            f"--spot-shifts: {doubtful[0]:g} has no unit. Write {doubtful[0]:g}% for percent."
        )
    return shifts


def volatility_shifts_of(text: str) -> list[float]:
    """As decimals, from points: `-5,0,5`. A percent sign means the same."""
    return [_number("--volatility-shifts", part.removesuffix("%")) / 100 for part in _parts(text)]


def days_of(text: str) -> list[float]:
    """From `0,1,7`."""
    return [_number("--days", part) for part in _parts(text)]


def pillars_of(text: str) -> list[Any]:
    """Years or dates."""
    return [float(part) if is_time(part) else part for part in _parts(text)]
