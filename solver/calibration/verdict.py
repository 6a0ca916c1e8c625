"""Whether a fit may be priced with, from its fields: fresh, or as any release stored them."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

# A fit is bad once its misses beyond the spreads have a root mean square of this much volatility,
# and of this share of the quotes' own. A sound chain leaves Heston's model about half of that.
BAD_MISS, BAD_SHARE = 0.015, 0.06
MANY = 0.2  # Of the quotes: so many with one fault are no accident.
USUAL_VOLATILITIES = 0.02, 2.5  # Of a chain's median. One outside them is in the wrong unit.
IMPOSSIBLE_PRICES = "the price is below", "the price is as high", "no volatility from"

STOPPED_EARLY = (
    "fit: time ran out, so this is only the best fit so far. Give fewer quotes, or more time."
)
BAD = "fit: it is bad: "  # Starts the warning that says so. Those that name causes follow it.
RATE_OF_ZERO = "fit: it was made with no rate, which was taken as 0. Fit again, and give the rate."
_NO_RATE = "market.rate: none was given and the quotes imply none, so it is 0."  # Formats 1 and 2.


class Verdict(NamedTuple):
    """`warnings` are what any use of the fit must say first: none, if it is sound and whole."""

    is_bad: bool
    stopped_early: bool
    warnings: tuple[str, ...]


def verdict_of(fit: Mapping[str, Any]) -> Verdict:
    """From the fields of a `Calibration`, a reply or a `fit.json`. Any may be missing."""
    warnings = [each for each in _listed(fit, "warnings") if isinstance(each, str)]
    said = [each for each in warnings if each.startswith("fit: ") and each != STOPPED_EARLY]
    if fit.get("bad_fit") is True:
        reasons = said or [f"{BAD}the model misses the quotes."]
    else:  # Earlier releases stored no `bad_fit`, or let more fits pass.
        reasons = [f"{BAD}{fault}" for fault in _faults_in(fit)]
    stopped_early = fit.get("stopped_early") is True
    notes = [*[STOPPED_EARLY] * stopped_early, *reasons, *[RATE_OF_ZERO] * (_NO_RATE in warnings)]
    return Verdict(bool(reasons), stopped_early, tuple(notes))


def impossible_share(reasons: list[str], fitted: int) -> float:
    """The share of the liquid quotes that no volatility gives, from why quotes were left out."""
    count = sum(reason.startswith(IMPOSSIBLE_PRICES) for reason in reasons)
    return count / max(count + fitted, 1)


def _faults_in(fit: Mapping[str, Any]) -> list[str]:
    """By the stored figures. The model's own volatility stands for that of the quotes."""
    misses = {k: miss for k, miss in enumerate(_listed(fit, "residuals")) if _is_number(miss)}
    model, faults = fit.get("model"), []
    if not misses or not isinstance(model, Mapping):
        return []
    reasons = [str(e.get("reason")) for e in _listed(fit, "excluded") if isinstance(e, Mapping)]
    if (share := impossible_share(reasons, len(misses))) > MANY:
        faults.append(f"no volatility gives {share:.0%} of the prices. Check the spot, and refit.")
    if "bad_fit" in fit:
        return faults
    variances = [abs(model[name]) for name in ("v0", "theta") if _is_number(model.get(name))]
    quotes, prices = (dict(enumerate(_listed(fit, name))) for name in ("quotes", "fitted_prices"))
    beyond = [miss * _share_beyond(quotes.get(k), prices.get(k)) for k, miss in misses.items()]
    error = math.hypot(*beyond) / math.sqrt(len(beyond))
    if error > max(BAD_MISS, BAD_SHARE * math.sqrt(min(variances, default=0.0))):
        faults.append(f"the model misses the quotes by {100 * error:.3g} volatility points. Refit.")
    return faults


def _share_beyond(quote: Any, price: Any) -> float:
    """How much of a fitted price's miss lies beyond its quote's spread; all, if it has none."""
    if not isinstance(quote, Mapping) or quote.get("implied_volatility") is not None:
        return 1.0
    bid, ask = quote.get("bid", 0.0), quote.get("ask", 0.0)
    if not all(map(_is_number, (bid, ask, price))) or not 0.0 < bid < ask:
        return 1.0
    miss = abs(price - 0.5 * (bid + ask))
    return max(1.0 - 0.5 * (ask - bid) / miss, 0.0) if miss else 0.0


def _listed(fit: Mapping[str, Any], name: str) -> list[Any]:
    return list(value) if isinstance(value := fit.get(name), list | tuple) else []


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and abs(value) < 1e100
