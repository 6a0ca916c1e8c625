"""Prices and Greeks of the contracts that have a formula: Europeans with no cash dividends."""

import math

import numpy as np

from solver.compiled import Complexes, Floats, compiled
from solver.contracts.contract import Contract, Formula
from solver.fourier.figures import add_line, at_forwards, exposures_of, in_the_spot
from solver.fourier.filon import integrate
from solver.fourier.table import (
    ASSET_BELOW,
    CAPPED,
    CASH_ABOVE,
    LEAST_ERROR,
    PANEL_ERROR,
    table_for,
)
from solver.market.curve import forward_rate
from solver.models.heston import Model
from solver.models.transform import Horizon
from solver.pde.lines import Line
from solver.reading.reading import BARS, Reading
from solver.stepping.operators import Context

ROUNDING = 4e-16
SUMMING = 1e-13  # What rounding leaves in an integral, as a share of that of the size.
PANEL_SHARE = 1e-4  # Of a tolerance. The error that results is far smaller still.
FAR_SPOT = 100.0  # Beyond this many strikes, a table's error counts for more.

_PRICE = Reading._fields.index("price")
_TRANSFORMS = {"capped": CAPPED, "cash_above": CASH_ABOVE, "asset_below": ASSET_BELOW}


@compiled
def _column_errors(panels: Floats, coefficients: Complexes, table_error: float) -> Floats:
    """What a table leaves out of each of its integrals, from each panel's last coefficients.

    If the table says that the value's is larger, as when panels ran out, all are so much larger.
    """
    errors = np.zeros(coefficients.shape[1])
    for p in range(len(panels)):
        for c in range(len(errors)):
            last = abs(coefficients[p, c, -1]) + abs(coefficients[p, c, -2])
            errors[c] += 2.0 * panels[p, 1] * (last + SUMMING * abs(coefficients[p, c, 0]))
    larger = max((table_error - 2.0 * LEAST_ERROR) / (errors[0] + 1e-300), 1.0)
    for c in range(len(errors)):
        errors[c] *= larger
    return errors


@compiled
def _add_claim(
    panels: Floats,
    coefficients: Complexes,
    table_error: float,
    moneyness: Floats,
    parts: tuple[float, float, float, float],
    market: tuple[float, float, float, float],
    is_convex: bool,
    out: Floats,
) -> None:
    """Add to the fields of a `Reading` those of some cash, some asset, and a claim at a level."""
    (cash, asset, weight, level), (carry, discount, rate, growth) = parts, market
    x = np.empty(len(moneyness))
    for k in range(len(x)):
        x[k] = math.log(moneyness[k] / level) + carry
    sums = integrate(panels, coefficients, x)
    left_out = _column_errors(panels, coefficients, table_error)
    for k in range(len(x)):
        spot, forward, by_x, convexity = moneyness[k], math.exp(x[k]), sums[1, k], sums[2, k]
        claim = min(max(sums[0, k], 0.0), forward, 1.0)
        if is_convex:
            by_x, convexity = min(max(by_x, 0.0), forward), min(convexity, 0.0)
        value, slope = cash + asset * forward + weight * claim, asset * forward + weight * by_x
        error = min(table_error * math.sqrt(forward) / math.pi, forward, 1.0)
        error += ROUNDING * (4.0 + abs(x[k])) * max(value, 1.0)
        size = abs(weight) * math.sqrt(forward) / math.pi
        slope_error = size * left_out[1] + SUMMING * abs(slope)
        found = Reading(
            price=value,
            error=error,
            delta=slope / spot,
            gamma=weight * convexity / spot**2,
            theta=rate * value - growth * slope - weight * sums[4, k],
            by_variance=weight * sums[3, k],
            delta_error=slope_error / spot,
            gamma_error=size * left_out[2] / spot**2,
            theta_error=abs(rate) * error + abs(growth) * slope_error + size * left_out[4],
            by_variance_error=size * left_out[3],
            spot_change=0.0,
            variance_change=0.0,
            time_change=0.0,
            shared_error=0.0,
            nodes=0.0,
        )
        for field in range(len(found)):
            out[field, k] += discount * found[field]


def european(
    model: Model,
    contract: Contract,
    moneyness: Floats,
    context: Context,
    panel_error: float = PANEL_ERROR,
) -> Floats:
    """(fields, spots): a `Reading` at each spot, in strikes.

    Exercise rights and cash dividends are not read.
    """
    life, formula = contract.life, contract.claims
    assert formula is not None
    rate, earned = (forward_rate(curve, 0.0) for curve in life.curves)
    if (figure := contract.figure) is None:
        market = life.carry, life.discount, rate, rate - earned
        total = _summed(model, life.maturity, formula, moneyness, market, context, panel_error)
    else:
        figures, units = at_forwards(figure, life, moneyness)
        total, claims = _blank(moneyness), formula._replace(line=Line())
        for powers, unit in zip(figure.powers, life.discount * units, strict=True):
            exposures, no_rates = exposures_of(figure, powers), (0.0, 1.0, 0.0, 0.0)
            own = _summed(model, exposures, claims, figures, no_rates, context, panel_error)
            add_line(own, model, exposures, formula.line, figures)
            own = unit * in_the_spot(own, exposures[0], moneyness, figures, rate, rate - earned)
            own[BARS] = np.abs(own[BARS])
            total += own
        if len(units) > 1:  # A control variate may be worth less than nothing.
            return total
    np.maximum(price := total[_PRICE], 0.0, out=price)  # Claims may cancel to rounding.
    return total


def _blank(moneyness: Floats) -> Floats:
    return np.zeros((len(Reading._fields), len(moneyness)))


def _summed(
    model: Model,
    horizon: Horizon,
    formula: Formula,
    moneyness: Floats,
    market: tuple[float, float, float, float],
    context: Context,
    panel_error: float,
) -> Floats:
    (line, claims), total = formula, _blank(moneyness)
    for kind, weight, level in claims:
        asked = model, horizon, _TRANSFORMS[kind], panel_error
        table = context.recent.call(table_for, *asked, context.cache, context.deadline)
        parts = line.cash, line.asset * level, weight, level
        _add_claim(*table, moneyness, parts, market, kind == "capped", total)
        line = Line()
    return total


def panel_error_for(tolerance: float, moneyness: Floats) -> float:
    """How good each panel of a table must be, for prices that need only meet a tolerance."""
    wanted = PANEL_SHARE * tolerance / math.sqrt(max(float(moneyness.max()), FAR_SPOT) / FAR_SPOT)
    return max(10.0 ** math.floor(math.log10(wanted)), PANEL_ERROR)
