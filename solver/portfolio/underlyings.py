"""Several underlyings in one book: their fits, and which of them each position is on."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from solver.arguments import as_dict, of_type
from solver.errors import InputError, within_length
from solver.files.terms.underlyings import is_same
from solver.market.market import Market
from solver.models.heston import Model
from solver.portfolio.limits import LONGEST_NAME, UNDERLYINGS
from solver.portfolio.positions import Holding, Unread

NAMED = 8  # Underlyings in one message.


class Underlying(NamedTuple):
    """A model and its market. `currency`, such as "USD", and `name` are None if not known."""

    model: Model
    market: Market
    currency: str | None = None
    name: str | None = None


# By name. A book on one underlying has only the name None.
Underlyings = dict[str | None, Underlying]


def underlying_of(given: Any, path: str = "") -> Underlying:
    """From a `Fit`, a (model, market) pair or a dictionary of the two. `path` ends in a dot."""
    if isinstance(given, Mapping):
        given = tuple(map(given.get, Underlying._fields))
    elif hasattr(given, "model"):
        given = tuple(
            getattr(given, name, None) for name in (*Underlying._fields[:3], "underlying")
        )
    if not (isinstance(given, tuple | list) and 2 <= len(given) <= len(Underlying._fields)):
        cause = f"A {type(given).__name__} is no model and market."
        raise InputError(path.rstrip("."), cause, "Give a Fit, or (model, market).")
    found = Underlying(*given)
    of_type(f"{path}model", found.model, Model, "one such as Heston(v0, kappa, theta, sigma, rho)")
    of_type(f"{path}market", found.market, Market, "Market(spot, rate)")
    return found


def underlyings_of(given: Any, path: str = "underlyings") -> Underlyings:
    """Those of a mapping by name. What is in their currency can be added up."""
    named = as_dict(path, given)
    within_length(path, named, UNDERLYINGS)
    if not named:
        raise InputError(path, "It is empty.", "Give a model and a market for each name.")
    keys: dict[str, str] = {}
    for name in named:
        if not (isinstance(name, str) and name.strip() and len(name) <= LONGEST_NAME):
            remedy = f"Name each by a text of at most {LONGEST_NAME} characters."
            raise InputError(path, f"{name!r:.60} is not a name.", remedy)
        if keys.setdefault(_key(name), name) != name:
            raise InputError(path, f"{keys[_key(name)]!r} and {name!r} are one name.", "Keep one.")
    found = {name: underlying_of(each, f"{path}.{name}.") for name, each in named.items()}
    for name, each in found.items():
        if each.name and not is_same(each.name, name):
            remedy = "Give it under that name, or give only its (model, market)."
            raise InputError(f"{path}.{name}", f"It is a fit of {each.name:.64}.", remedy)
    currencies = {n: _key(str(each.currency)).upper() for n, each in found.items() if each.currency}
    remedy = "Give the underlyings of each currency on their own."
    _require_one(path, "currency", currencies, remedy)
    lines = {name: each.market.timeline for name, each in found.items()}
    days = {n: str(line.day_of(line.today)) if line else "none" for n, line in lines.items()}
    remedy = "Give fits of one day."
    if path == "underlyings":
        remedy = "Age the fits to one later valuation date."
    _require_one(path, "market.valuation_date", days, remedy)
    return dict(found.items())


def _require_one(path: str, field: str, values: dict[str, str], remedy: str) -> None:
    first = next(iter(values), "")
    for name, value in values.items():
        if value != values[first]:
            cause = f"It is {value:.40}, and that of {first} is {values[first]:.40}."
            raise InputError(f"{path}.{name}.{field}", cause, remedy)


def _key(name: str) -> str:
    return name.strip().casefold()


class Names:
    """Finds the underlying that a position names, whatever its case."""

    def __init__(self, names: Sequence[str | None]) -> None:
        self._by_key = {_key(name): name for name in names if name}
        self._only = names[0] if len(names) == 1 else None

    def of(self, given: str | None) -> str | None:
        """Raises unless there is one. It is None in a book on one underlying with no name."""
        if not self._by_key or (self._only and not given):
            return self._only
        if given and _key(given) in self._by_key:
            return self._by_key[_key(given)]
        names = list(self._by_key.values())
        listed = ", ".join(names[:NAMED]) + " and more" * (len(names) > NAMED)
        cause = f"{given!r:.60} has no fit." if given else "It is missing."
        raise InputError("underlying", cause, f"Give its fit, or name one of: {listed}.")


def matched(holdings: Sequence[Holding], names: Sequence[str | None]) -> list[Holding]:
    """The holdings with their underlyings as `names` has them. One that has none is `Unread`."""
    held = {_key(h.underlying) for h in holdings if h.underlying and not isinstance(h, Unread)}
    if list(names) == [None] and len(held) > 1:
        cause = "They are on several underlyings, and a market has one spot."
        raise InputError("positions", cause, "Give underlyings in place of model and market.")
    known = Names(names)

    def renamed(each: Holding) -> Holding:
        try:
            name = known.of(each.underlying)
        except InputError as error:
            return each if isinstance(each, Unread) else Unread(error, each.id, each.underlying)
        if isinstance(each, Unread):
            return each._replace(underlying=name)
        return each if name == each.underlying else replace(each, underlying=name)

    return list(map(renamed, holdings))
