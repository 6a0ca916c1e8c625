"""The choice of pricer: a simpler contract where one will do, a formula, a solve or paths."""

import numpy as np

from solver.compiled import Floats
from solver.errors import InputError
from solver.fourier.european import european, panel_error_for
from solver.fourier.table import PANEL_ERROR
from solver.limits import RANGES
from solver.models.heston import Model, jump_law, with_values
from solver.models.leverage import is_affine
from solver.models.periods import pieces_of
from solver.reading.reading import BARS, Reading
from solver.valuation.simulated import simulated
from solver.valuation.solves import solve_at
from solver.valuation.targets import guard, stand_in_bars, widen_unsettled
from solver.valuation.valuation import Priced, Source, Valuation, is_simulated

# A lower bound is used if its own error is under this share of the tolerance.
SURE_BOUND = 0.1


def value_at(valuation: Valuation, spots: Floats, sizes: Floats) -> Priced:
    """The readings of some options that differ only in their spots and strikes.

    Each has one of `spots`, in its own strikes, and a strike that is one of `sizes` times smaller
    than that of the valuation's contract.
    """
    _check_method(valuation)
    if has_no_variance(model := valuation.model):
        # A leverage and `sigma` then multiply nothing, and would only keep a formula from use.
        idle: dict[str, object] = {"leverage": ()} if not is_affine(model) else {}
        idle |= {} if valuation.contract.has_formula else {"sigma": 0.0}
        valuation = valuation._replace(model=with_values(model, **idle))
    return _value_at(valuation, spots, sizes)


def _check_method(valuation: Valuation) -> None:
    contract, method = valuation.contract, valuation.method
    if method.type == "fourier" and not valuation.has_formula:
        raise InputError(
            "method.type",
            "The Fourier pricer takes only Europeans with no barrier, arithmetic mean or cash "
            "dividends, under a model with no leverage that depends on the spot.",
            "Use auto." if contract.figure else "Use auto or lrpi.",
        )
    if contract.figure and (method.type == "lrpi" or method.grid):
        field, remedy = ("grid", "Remove it.") if method.type == "auto" else ("type", "Use auto.")
        raise InputError(f"method.{field}", "LRPI prices no Asian or forward start.", remedy)
    if method.type == "monte_carlo" and contract.choice:
        cause = f"A simulation cannot price {contract.choice}."
        raise InputError("method.type", cause, "Use auto or lrpi.")


def has_no_variance(model: Model) -> bool:
    """Whether the variance is 0 today, and nothing can ever lift it."""
    if model.v0:
        return False
    models = [piece.model for piece in pieces_of(model, RANGES["maturity"][1])]
    jumps_lift = any(law.variance_mean for law in map(jump_law, models) if law)
    return not (jumps_lift or any(each.kappa * each.theta for each in models))


def value_of(valuation: Valuation, spot: float) -> Priced:
    """The same for the valuation's own contract, at one spot."""
    return value_at(valuation, np.full(1, spot), np.ones(1))


def _value_at(valuation: Valuation, spots: Floats, sizes: Floats) -> Priced:
    model, contract, tolerance, *_ = valuation
    if (known := contract.known_readings(spots)) is not None:
        return Priced(known, [Source(contract)] * len(spots))
    if valuation.may_choose and valuation.has_formula and not contract.life.is_over:
        source = Source(contract, is_fourier=True)
        return Priced(_by_fourier(valuation, spots), [source] * len(spots))
    if not (_shares_work(valuation) or (sizes == 1.0).all()):
        return _size_by_size(valuation, spots, sizes)
    priced, is_open = Priced.blank(contract, len(spots)), np.ones(len(spots), bool)
    is_settled = ~is_open  # By the terms themselves, so that no guard applies.
    for stand_in in contract.stand_ins(model, spots, tolerance):
        applies = is_open & stand_in.applies
        if not (applies.any() and (stand_in.is_binding or valuation.may_choose)):
            continue
        bars = stand_in_bars(valuation, stand_in, spots)
        if stand_in.shortcut and valuation.has_greeks:  # A solve may give better Greeks.
            applies &= (bars[1:] <= valuation.targets.allowed(0.0 * bars[1:])).all(axis=0)
        if len(chosen := np.flatnonzero(applies)):
            simpler = valuation._replace(contract=stand_in.contract)
            part = _value_at(simpler, spots[chosen], sizes[chosen])
            part.readings[BARS] += bars[:, chosen]
            sources = [s._replace(shortcut=stand_in.shortcut or s.shortcut) for s in part.sources]
            priced.put(chosen.tolist(), part._replace(sources=sources))
            is_open[chosen], is_settled[chosen] = False, stand_in.is_binding
        if not is_open.any():
            break
    if len(left := np.flatnonzero(is_open)):
        priced.put(left.tolist(), _solved(valuation, spots[left], sizes[left]))
    if not is_settled.all():
        guarded = priced.readings.copy()
        guard(valuation, guarded, spots, sizes)
        np.copyto(priced.readings, guarded, where=~is_settled)
    if called := contract.called_now():
        _take_call(priced, _value_at(valuation._replace(contract=called), spots, sizes))
    return priced


def _take_call(priced: Priced, called: Priced) -> None:
    """Where a call today costs the writer less. A price's bar may leave that in doubt."""
    saved = priced.reading.price - called.reading.price
    called.reading.error[:] = np.maximum(priced.reading.error - saved, 0.0)
    places = np.flatnonzero(saved > 0.0).tolist()
    priced.put(places, Priced(called.readings[:, places], called.sources[: len(places)]))


def _by_fourier(valuation: Valuation, spots: Floats) -> Floats:
    """One price is as exact as a table gets, and many are as exact as their tolerance needs."""
    model, contract, tolerance, _, context, *_ = valuation
    is_alone = len(spots) == 1 or valuation.is_each_alone
    panel_error = PANEL_ERROR if is_alone else panel_error_for(tolerance, spots)
    return european(model, contract, spots, context, panel_error)


def _shares_work(valuation: Valuation) -> bool:
    """Whether options at several strikes can be read from the same solves."""
    contract = valuation.contract
    is_alike = contract.is_smooth_in_dividends or not contract.life.has_cash_dividends
    is_alone = is_simulated(valuation.model, contract, valuation.method)
    return is_alike and is_affine(valuation.model) and not is_alone


def _size_by_size(valuation: Valuation, spots: Floats, sizes: Floats) -> Priced:
    priced = Priced.blank(valuation.contract, len(spots))
    for size in np.unique(sizes).tolist():
        (chosen,) = np.nonzero(sizes == size)
        part = _value_at(valuation.at_size(size), spots[chosen], np.ones(len(chosen)))
        sources = [source._replace(size=size) for source in part.sources]
        priced.put(chosen.tolist(), part._replace(sources=sources))
    return priced


def _solved(valuation: Valuation, spots: Floats, sizes: Floats) -> Priced:
    """By simulation; or by LRPI, and held above any price that is known to be lower."""
    if is_simulated(valuation.model, valuation.contract, valuation.method):
        return simulated(valuation, spots)
    priced, lower = solve_at(valuation, spots, sizes), valuation.contract.lower_bound()
    widen_unsettled(valuation, priced.readings)
    if lower is not None and is_affine(valuation.model):
        found, bound = (
            priced.reading,
            Reading(*_by_fourier(valuation._replace(contract=lower), spots)),
        )
        is_sure = bound.error <= SURE_BOUND * valuation.tolerance
        short = np.where(is_sure & (found.price < bound.price), bound.price - found.price, 0.0)
        found.price[short > 0.0], found.error[:] = (
            bound.price[short > 0.0],
            np.maximum(found.error, short),
        )
    return priced
