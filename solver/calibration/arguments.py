"""The checks on those arguments of `calibrate` that may take several forms."""

from collections.abc import Iterable
from typing import Any

from solver.arguments import as_dict, as_tuple, of_type
from solver.calibration.quotes import Quote
from solver.errors import InputError, checked, one_of
from solver.limits import QUOTES
from solver.models.heston import Model
from solver.models.parameter import parameters_of

MIXING = (0.0, 1.0)


def model_type_of(given: Any) -> type[Model]:
    """A model stands for its class, and so does its name."""
    found = type(given) if isinstance(given, Model) else given
    if isinstance(given, str):
        found = {kind.name: kind for kind in Model.__subclasses__()}.get(given.lower())
    if not (isinstance(found, type) and issubclass(found, Model) and found is not Model):
        raise InputError(
            "model_type", f"{given!r:.60} is not a model.", "Give Heston, Bates, SVCJ or Kou."
        )
    return found


def quotes_of(given: Iterable[Quote]) -> tuple[Quote, ...]:
    """The argument `quotes`."""
    listed = as_tuple("quotes", given, QUOTES)
    for k, quote in enumerate(listed):
        of_type(f"quotes[{k}]", quote, Quote, "Quote(option, price)")
    return listed


def values_of(field: str, given: Any) -> dict[str, float]:
    """Parameters by name, from a dictionary or a model, whose periods and leverage are not read."""
    if isinstance(given, Model):
        return {name: getattr(given, name) for name in parameters_of(type(given))}
    return as_dict(field, given)


def mixing_of(leverage: Any) -> float | None:
    """From the argument `leverage`: what `sigma` is multiplied by, or None for no leverage."""
    if leverage is None or leverage is False:
        return None
    if leverage is not True and not hasattr(leverage, "items"):
        cause = f"{leverage!r:.60} does not say whether to fit one."
        raise InputError("leverage", cause, 'Give True, or a dictionary such as {"mixing": 0.5}.')
    given = {} if leverage is True else as_dict("leverage", leverage)
    for name in given:
        one_of(f"leverage.{name}", name, ("mixing",))
    mixing = given.get("mixing")
    return 1.0 if mixing is None else checked("leverage.mixing", mixing, MIXING)
