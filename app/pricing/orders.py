"""Requests for prices, in the solver's terms. Making one checks what the schema cannot."""

import time
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from functools import cached_property
from typing import Any, TypeVar

import solver
from app.checkpoint import CHECKPOINT
from app.pricing.entries import Item, failure
from app.pricing.translate import Translator
from app.problems import INVALID, ProblemError
from app.schemas.chains import ChainRequest
from app.schemas.faults import validated
from app.schemas.notes import Note
from app.schemas.price import Method, PriceRequest
from app.schemas.products import Option
from app.workers.cost import Cost, Costs, extra_solves
from solver.contracts.groups import Group, group_of, groups_of
from solver.contracts.kinds import Product, contract_of
from solver.leveraged.chain import LeveragedChain
from solver.limits import DEFAULT_TOLERANCE
from solver.outputs import notices
from solver.schema.notes import note_in
from solver.valuation.valuation import is_simulated

Member = TypeVar("Member")

# A group is cut at so many options, so that it spreads over threads and soon gives them up: if
# they share all their work, if each needs a solve of its own, and if each needs many.
SHARING, APART, COSTLY = 2000, 64, 8
_AUTO = solver.Method()


def group_size(outputs: Collection[str], is_vanilla: bool = True, is_alone: bool = False) -> int:
    """The most options that are priced together. One that `is_alone` shares nothing."""
    if is_alone:
        return 1
    if "surface" in outputs:
        return COSTLY
    return SHARING if is_vanilla and not extra_solves(outputs) else APART


def is_vanilla(option: Product) -> bool:
    return (
        isinstance(option, solver.Option) and option.payoff == "vanilla" and option.barrier is None
    )


_Setting = tuple[solver.Model, solver.Market, Translator]


def _setting_of(request: PriceRequest) -> _Setting:
    """A request's model and market, and the translator that has made just those."""
    translator = Translator(request.market, tolerance=request.tolerance or DEFAULT_TOLERANCE)
    with translator.refusing():
        return translator.model(request.model), translator.market(), translator


class Order:
    """A request for one price. One that it is `like` differs from it only in its strike."""

    def __init__(self, request: PriceRequest, like: "Order | None" = None) -> None:
        self.started = time.perf_counter()
        self.tolerance = request.tolerance
        self._setting: _Setting = like._setting if like else _setting_of(request)
        self.model, self.market, before = self._setting
        self.translator = before.copy()
        with self.translator.refusing():
            if (product := self.translator.product(request)) is None:
                raise solver.InputError("option", "It is missing.", "Give option or note.")
            self.option = product
            self.method = _method(request.method)
        self.outputs = request.outputs or []

    @property
    def is_simulated(self) -> bool:
        return is_simulated(self.model, contract_of(self.market, self.option), self.method)

    @cached_property
    def cost(self) -> Cost:
        costs = Costs(self.model, self.market, self.tolerance)
        return costs.of_price(self.option, self.method, self.outputs)


def _method(method: Method | None) -> solver.Method:
    if method is None:
        return _AUTO
    grid = solver.Grid(**vars(method.grid)) if method.grid else None
    settings = method.kernel, method.time_scheme, grid, method.seed, method.paths
    return solver.Method(method.type or "auto", *settings)


def read_each(
    documents: Iterable[Any], translator: Translator, read: Callable[[Any, Translator], Member]
) -> tuple[list[Member | ProblemError], list[Translator]]:
    """What `read` makes of each member of a list, or its refusal; and each one's translator.

    The field of an error is a path within the member.
    """
    members: list[Member | ProblemError] = []
    translators: list[Translator] = []
    alike: dict[Hashable, Translator] = {}
    for document in documents:
        own = translator.for_item()
        try:
            with own.refusing():
                members.append(read(document, own))
        except ProblemError as error:
            if error.kind is not INVALID:
                raise
            error.__context__ = None  # With the traceback, it holds all that was parsed.
            members.append(error.with_traceback(None))
        translators.append(alike.setdefault(own.wording, own))
    return members, translators


def cut_groups(
    market: solver.Market,
    options: Sequence[Product | None],
    outputs: Collection[str] = (),
    method: solver.Method = _AUTO,
) -> tuple[list[Group], dict[int, solver.InputError]]:
    """The groups of options that share their work, none too large, and the others' errors."""
    groups, errors = groups_of(market, options, CHECKPOINT)
    cut = []
    for group in groups:
        size = group_size(outputs, is_vanilla(group.option), method.type == "monte_carlo")
        starts = range(0, len(group.places), size)
        cut += [_part(group, slice(at, at + size)) for at in starts] if len(starts) > 1 else [group]
    return cut, errors


def _part(group: Group, chosen: slice) -> Group:
    """The group that these options would make alone, as they do in a part of a job."""
    return group_of(group.market, group.option, group.places[chosen], group.strikes[chosen])


class ChainOrder:
    """A request for many prices. `groups` are the good options, and `refused` the others' entries.

    `warnings` are those of the model and the market, which hold for every option. `shared` is the
    work that its groups have in common under a leverage function.
    """

    def __init__(self, request: ChainRequest) -> None:
        self.started = time.perf_counter()
        self.tolerance, self.outputs = request.tolerance, request.outputs or []
        usual = self.tolerance or DEFAULT_TOLERANCE
        translator = Translator(request.market, tolerance=usual)
        with translator.refusing():
            self.model, self.market = translator.model(request.model), translator.market()
            self.method = _method(request.method)
        read, self.translators = read_each(request.options, translator, _option)
        options = [None if isinstance(each, ProblemError) else each for each in read]
        self.groups, errors = cut_groups(self.market, options, self.outputs, self.method)
        for place, error in errors.items():
            CHECKPOINT.check()
            read[place] = self.translators[place].problem(error)
        self.refused: list[Item] = [
            (place, failure(each))
            for place, each in enumerate(read)
            if isinstance(each, ProblemError)
        ]
        self.shared = (
            LeveragedChain(self.model, self.groups, usual) if self.method == _AUTO else None
        )
        self.size, self._costs = len(read), Costs(self.model, self.market, self.tolerance)
        self.warnings = translator.warnings(
            [*notices.about_model(self.model, self.market.spot), *about_market(self.market)]
        )

    def cost_of(self, group: Group) -> Cost:
        return self._costs.of_group(group.option, len(group.places), self.outputs, self.method)

    def warnings_of(self, group: Group) -> list[str]:
        """What the market means for this group alone. Dividends after its expiry are no news."""
        return list(notices.about_dividends_by(self.market, group.option.maturity))


def about_market(market: solver.Market) -> list[str]:
    """The market's warnings that do not depend on any option."""
    return list(notices.about_market(market))


def _option(document: Any, translator: Translator) -> Product:
    if (note := note_in(document)) is not None:
        return translator.note(validated(Note, note, "note"))
    return translator.option(validated(Option, document, "option"))
