"""Risk under sticky strike on a fit with leverage: its accuracy, its error bars and its cost.

`python -m benchmarks.risk --fit FIT` runs it, and `--only jumps` the same under drawn jump models.
"""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.report import Report
from solver import SVCJ, Barrier, Bates, Fit, Kou, Market, Model, Option, Position, Risk, risk
from solver.portfolio.underlyings import Underlying
from solver.refit.sticky import StickyStrike

DAY, VOLATILITY = 1 / 365, 0.14  # The second only places strikes and barriers.
LADDER: dict[str, Any] = {  # That of `jumpmesh risk`.
    "spot_shifts": (-0.2, -0.1, -0.05, 0, 0.05, 0.1, 0.2),
    "volatility_shifts": (-0.05, 0, 0.05),
    "days": (0, 1),
}
LISTED_DAYS, BARRIER_DAYS = (8, 15, 36, 64, 92, 127, 155, 183, 281, 372), (64, 92, 183, 281, 372)
GREEKS = "delta", "cash_gamma", "theta_per_day", "vega_per_point"


def _level(fit: Fit, days: int, deviations: float) -> float:
    return fit.market.spot * math.exp(deviations * VOLATILITY * math.sqrt(days * DAY))


def _vanilla(fit: Fit, days: int, deviations: float) -> Option:
    kind: Any = "put" if deviations < 0.0 else "call"
    return Option(kind, "european", _level(fit, days, deviations), days * DAY)


def barriers_of(fit: Fit) -> list[Option]:
    """At each expiry, an up-and-out call and a down-and-in put, both struck at the spot."""
    spot, options = fit.market.spot, []
    for days in BARRIER_DAYS:
        out, into = (
            Barrier("out", upper=_level(fit, days, 1.1)),
            Barrier("in", _level(fit, days, -1.7)),
        )
        options.append(Option("call", "european", spot, days * DAY, barrier=out))
        options.append(Option("put", "european", spot, days * DAY, barrier=into))
    return options


def listed_of(fit: Fit, seed: int) -> list[Option]:
    """Five Europeans at each expiry, from two deviations below the spot to one and a half above."""
    random = np.random.default_rng(seed)
    return [_vanilla(fit, days, random.uniform(-2.0, 1.5)) for days in LISTED_DAYS * 5]


def _risk(fit: Fit | Underlying, options: list[Option], **settings: Any) -> Risk:
    found = risk(fit.model, fit.market, [Position(each, 1) for each in options], **settings)
    if found.total.left_out:
        raise RuntimeError(found.warnings[0])
    return found


def _figures(found: Risk, names: tuple[str, ...] = GREEKS) -> Any:
    return np.array([[getattr(each.result, n) for n in names] for each in found.positions])


def _ladders(found: Risk) -> Any:
    return np.array(
        [np.ravel(each.result.value_change or ()) for each in found.positions if each.result]
    )


def vanillas_by_refits(report: Report, fit: Fit) -> None:
    """A barrier that cannot be reached sends a vanilla down the road of an exotic."""
    terms = [(days, z) for days in (36, 183, 372) for z in (-1.5, -0.7, 0.0, 0.7)]
    plain, far = (
        [_vanilla(fit, *each) for each in terms],
        Barrier("out", upper=50 * fit.market.spot),
    )
    axes = {"spot_shifts": (-0.05, 0.05), "by_position": True}
    black, refitted = (
        _risk(fit, o, **axes) for o in (plain, [replace(o, barrier=far) for o in plain])
    )
    gaps = 100.0 * (_figures(refitted) / _figures(black) - 1.0)
    gaps[:, 0] = _figures(refitted)[:, 0] - _figures(black)[:, 0]
    changes = 100.0 * np.abs(_ladders(refitted) / _ladders(black) - 1.0).max(axis=1)
    rows = [
        [*map(str, each), *np.abs(gap), change]
        for each, gap, change in zip(terms, gaps, changes, strict=True)
    ]
    header = "days, deviations, delta, gamma (%), theta (%), vega (%), change over ±5% (%)"
    report.say("Off Black's by refits. The targets are 0.005, 8%, none, 3% and 3%.")
    report.table(header.split(", "), rows)


def jump_model(seed: int) -> Model:
    """Bates, Kou or SVCJ, of the sizes that indices have. Some have periods, or a leverage."""
    draw = np.random.default_rng(seed).uniform
    extras: dict[str, Any] = {}
    if draw() < 1 / 3:
        extras["periods"] = [{"time": draw(0.03, 0.3), "theta": draw(0.01, 0.08)}]
    if draw() < 1 / 3:
        levels = [draw(1.0, 1.4), 1.0, draw(0.7, 1.1)]
        extras["leverage"] = [{"time": 1.0, "spots": [80, 100, 120], "values": levels}]
    heston = draw(0.1, 0.25) ** 2, draw(1, 4), draw(0.02, 0.06), draw(0.2, 0.9), draw(-0.85, -0.3)
    if seed % 3 == 1:
        tails = draw(0.1, 0.4), draw(0.02, 0.05), draw(0.03, 0.1)
        return Kou(*heston, draw(0.3, 2.0), *tails, **extras)
    jumps = draw(0.1, 0.8), draw(-0.18, -0.02), draw(0.03, 0.15)
    if seed % 3 == 2:
        return SVCJ(*heston, *jumps, draw(0.02, 0.08), draw(-0.6, 0.0), **extras)
    return Bates(*heston, *jumps, **extras)


def vanillas_under_jumps(report: Report, first_seed: int, count: int = 9) -> None:
    """Three vanillas under each drawn model, by refits, against Black's figures."""
    rows, far = [], Barrier("out", upper=5000.0)
    axes = {"spot_shifts": (-0.05, 0.05), "by_position": True, "smile": "sticky_strike"}
    for seed in range(first_seed, first_seed + count):
        fit, gaps, shares = Underlying(jump_model(seed), Market(100.0, 0.04, 0.01)), [], []
        draw, cache = np.random.default_rng((seed, 1)).uniform, dict[str, Any]()
        days = round(math.exp(draw(math.log(20), math.log(365))))
        for z in draw(-1.5, -0.5), draw(-0.3, 0.3), draw(0.4, 1.0):
            strike = 100.0 * math.exp(z * math.sqrt(fit.model.v0 * days * DAY))
            plain = Option("put" if z < 0.0 else "call", "european", strike, days * DAY)
            black = _risk(fit, [plain], **axes, tolerance=3e-6)
            found = _risk(fit, [replace(plain, barrier=far)], **axes, cache=cache)
            wanted = np.append(_figures(black), _ladders(black))
            gap = np.abs(np.append(_figures(found), _ladders(found)) - wanted)
            bars = [getattr(found.total.errors, name) for name in GREEKS]
            shares.append(gap / np.append(bars, found.scenarios.error_estimate))
            gaps.append([gap[0], *(100.0 * gap / np.abs(wanted))[1:]])
        worst, beyond = np.max(gaps, axis=0), np.max(shares, axis=0)
        name = f"{type(fit.model).__name__} {seed}"
        rows.append([name, days, *worst, beyond[:4].max(), beyond[4:].max()])
    header = "model, days, delta, gamma (%), theta (%), vega (%), -5% (%), +5% (%)"
    report.say("The largest gaps to Black's. The last two are in error bars.")
    report.table([*header.split(", "), "Greeks", "ladder"], rows)


def barriers_across_spots(report: Report, fit: Fit) -> None:
    """Each one's Greeks at five spots under today's smile, beside those of today's ladder."""
    options, moves = barriers_of(fit)[4:6], np.linspace(-0.01, 0.01, 5)
    sticky, spot, found = (
        StickyStrike(fit.model, fit.market, [options[0].maturity]),
        fit.market.spot,
        [],
    )
    for move in moves.tolist():
        market = replace(fit.market, spot=spot * (1.0 + move))
        there = replace(
            fit, model=sticky.refitted(market).model if move else fit.model, market=market
        )
        found.append(_figures(_risk(there, options)) / [1.0, (1.0 + move) ** 2, 1.0, 1.0])
    down, up = _ladders(_risk(fit, options, spot_shifts=(-0.01, 0.01), by_position=True)).T
    implied = (up - down) / (0.02 * spot), 100.0 * (up + down)
    rows = [
        [
            f"knock-{name}",
            GREEKS[g],
            *(f"{each[k, g]:.4g}" for each in found),
            f"{implied[g][k]:.4g}",
        ]
        for k, name in enumerate(("out", "in"))
        for g in (0, 1)
    ]
    report.table(["barrier", "Greek", *(f"{move:+.1%}" for move in moves), "ladder at ±1%"], rows)


def bars_against_tighter_runs(report: Report, fit: Fit, seed: int) -> None:
    """Gaps to a run at a tenth of the tolerance, over the default run's bars."""
    options, rows = [*listed_of(fit, seed)[:8], *barriers_of(fit)[:4]], []
    axes = {"spot_shifts": (-0.05, 0, 0.01), "days": (0, 1), "by_position": True}
    for smile in ("sticky_strike", "model"):
        shares = []
        for option in options:
            usual, tight = (
                _risk(fit, [option], **axes, smile=smile, tolerance=t) for t in (1e-4, 1e-5)
            )
            bars = [getattr(usual.total.errors, name) for name in GREEKS]
            gaps = np.abs(usual.scenarios.value_change - tight.scenarios.value_change)
            cells = gaps / np.maximum(usual.scenarios.error_estimate, 1e-300)
            shares.append([*np.abs(_figures(usual) - _figures(tight))[0] / bars, cells.max()])
        rows.append([smile, len(options), *np.max(shares, axis=0)])
    report.say("The largest gap to a tighter run, in error bars.")
    report.table(["smile", "options", *GREEKS, "ladder"], rows)


def cost(report: Report, fit: Fit, seed: int) -> None:
    """The default report of 50 listed options and 10 barriers. The target is a ratio of 3."""
    options, seconds = [*listed_of(fit, seed), *barriers_of(fit)], []
    for smile in ("sticky_strike", "model"):
        _risk(
            fit, options[:1] + options[-10:-9], smile=smile, days=[1], cache=False
        )  # The kernels.
        started = time.process_time()
        found = _risk(fit, options, **LADDER, smile=smile, cache=False)
        seconds.append(time.process_time() - started)
        report.say(f"{smile}: {' '.join(found.warnings) or 'no warnings.'}")
    report.table(["sticky_strike (s)", "model (s)", "ratio"], [[*seconds, seconds[0] / seconds[1]]])
