"""The prices of many options under one model and market."""

import logging
import threading
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver.arguments import of_type
from solver.cache import cache_of, for_one_call
from solver.contracts.groups import Group
from solver.contracts.kinds import Product
from solver.errors import InputError, checked
from solver.leveraged.chain import LeveragedChain
from solver.limits import DEFAULT_TOLERANCE, RANGES
from solver.market.market import Market
from solver.method import Method, method_of
from solver.models.heston import Model
from solver.pricing.arrays import Listing, listing_of, listing_of_arrays
from solver.protocols import Cache, Deadline, deadline_of
from solver.valuation.groups import (
    AUTO,
    FIGURES,
    GREEK_ERRORS,
    greek_errors_in_currency,
    in_currency,
    price_group,
    side_by_side,
    valuation_of,
)
from solver.valuation.valuation import default_tolerance

logger = logging.getLogger(__name__)

_NAMES = *FIGURES, *GREEK_ERRORS


class Chain(dict[str, NDArray[Any]]):
    """What `price_chain` returns: arrays in the shape of its arguments, by name or as attributes.

    They are `price`, `error_estimate`, `converged`, `delta`, `gamma`, `theta` and `vega`, as in a
    `Result`; the Greeks' bars `delta_error`, `gamma_error`, `theta_error` and `vega_error`; and
    `error`. That is None for a good option, and else says why its figures are NaN.
    """

    _index: Any = None

    def __getattr__(self, name: str) -> NDArray[Any]:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None

    def __repr__(self) -> str:
        failed = np.count_nonzero(np.not_equal(self["error"], None))  # type: ignore[call-overload]
        counts = (
            f"{self['price'].size} options, {self['converged'].sum()} converged, {failed} failed"
        )
        return f"Chain({counts}; {', '.join(self)})"

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each option, and the index of any Series given."""
        import pandas  # Only this method needs it.

        return pandas.DataFrame({name: each.ravel() for name, each in self.items()}, self._index)


def price_chain(
    model: Model,
    market: Market,
    type: str | Iterable[str] | Iterable[Product],
    exercise: str | Iterable[str] | None = None,
    strike: float | Iterable[float] | None = None,
    maturity: float | Iterable[float] | None = None,
    *,
    tolerance: float | None = None,
    method: Method | str = AUTO,
    threads: int = 1,
    cache: Cache | bool | None = None,
    deadline: Deadline | float | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> Chain:
    """Price many options at once, each to within `tolerance` times its strike.

    `type` ("call" or "put"), `exercise` ("european" or "american"), `strike` and `maturity` in
    years may be scalars, lists, arrays or Series, and broadcast against each other. In place of all
    four, give a list of `Option`s and `Note`s, or a DataFrame whose columns are named as the fields
    of `Option` and of `Barrier`. `tolerance` and `method` are as for `price`.

    Options of one maturity share their solves, so a price may differ from that of `price` within
    their error bars. Maturities run side by side on `threads` threads. `progress` is called with
    the options that are done and their total. A bad option gets NaN and an `error`.

    `price_chain(...).to_frame()` is a DataFrame.
    """
    of_type("model", model, Model, "one such as Heston(v0, kappa, theta, sigma, rho)")
    of_type("market", market, Market, "Market(spot, rate)")
    given = None if tolerance is None else checked("tolerance", tolerance, RANGES["tolerance"])
    tolerance, asked = given or DEFAULT_TOLERANCE, method_of(method)
    threads, stop = int(checked("threads", threads, RANGES["threads"])), deadline_of(deadline)
    if progress is not None and not callable(progress):
        raise InputError("progress", "It cannot be called.", "Give a function of (done, total).")
    if exercise is None and strike is None and maturity is None:
        options = listing_of(market, type, stop, model=model, tolerance=tolerance)
    else:
        options = listing_of_arrays(market, type, exercise, strike, maturity, deadline=stop)
    store, count, lock = for_one_call(cache_of(cache)), len(options.errors), threading.Lock()
    figures, converged = np.full((len(_NAMES), count), np.nan), np.zeros(count, bool)
    done = count - sum(len(group.places) for group in options.groups)
    shared = LeveragedChain(model, options.groups, tolerance) if asked == AUTO else None

    def price_or_say_why(group: Group) -> None:
        stop.check()
        try:
            own = given or default_tolerance(model, group.contract, asked)
            priced = price_group(valuation_of(model, group, own, store, stop, asked), group, shared)
        except InputError as error:
            options.errors[group.places] = str(error)
        except (ArithmeticError, AssertionError, LookupError, ValueError) as error:
            stop.check()  # What a deadline raises is for the caller.
            logger.exception("pricing failed")
            options.errors[group.places] = f"option: The solver failed, with {error!r:.200}."
        else:
            figures[:, group.places] = np.vstack(
                (in_currency(group, priced, model), greek_errors_in_currency(group, priced, model))
            )
            converged[group.places] = priced.reading.error <= own

    def work(group: Group) -> None:
        nonlocal done
        price_or_say_why(group)
        with lock:
            done += len(group.places)
            if progress:
                progress(done, count)

    side_by_side(work, options.groups, threads)
    return _chain_of(options, figures, converged)


def _chain_of(options: Listing, figures: NDArray[Any], converged: NDArray[Any]) -> Chain:
    price, error_estimate, *greeks = zip(_NAMES, figures, strict=True)
    arrays = price, error_estimate, ("converged", converged), *greeks, ("error", options.errors)
    chain = Chain((name, array.reshape(options.shape)) for name, array in arrays)
    chain._index = options.labels
    return chain
