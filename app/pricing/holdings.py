"""What the requests about a book share: their underlyings, their positions, and their portions."""

import json
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import solver
from app.checkpoint import CHECKPOINT
from app.pricing.orders import APART
from app.pricing.portions import Portion, Report, entry_of
from app.pricing.refusals import refusing
from app.pricing.translate import Translator
from app.problems import INVALID, ProblemError
from app.schemas.faults import validated
from app.schemas.risk import LONGEST_ID, Position, UnreadPosition, id_text
from app.settings import MB
from app.workers.cost import SIMULATION_SECONDS, Cost, Costs
from app.workers.workload import packed
from solver.cache import for_one_call
from solver.contracts.kinds import Product, fixing_times
from solver.contracts.outlook import has_own_volatility
from solver.files.books.line import MEND_IT
from solver.portfolio import limits
from solver.portfolio.holdings import not_read
from solver.portfolio.positions import Holding, Unread
from solver.portfolio.revaluation import Pricer
from solver.portfolio.setting import Plan
from solver.portfolio.shares import families_of
from solver.portfolio.underlyings import Names, Underlying, matched, underlyings_of
from solver.schema.dating import NO_DATES

PORTION_SECONDS = 0.25
FAMILY_SIZE = 500  # Positions that share their solves are cut at this many,
FAMILY_PRICES = 200_000  # or at this many positions times scenarios.
PRICE_BYTES, PRICE_SECONDS = 500, 1e-6  # Of reading one position in one scenario off a solve.
SCENARIO_BYTES, OWN_SCENARIO_BYTES = 50, 24  # As JSON: in a book's ladder, and in a position's.
POSITION_BYTES = 800  # The rest of a position's entry.
LADDER_BYTES = 64 * MB  # Each portion has ladders. They are few enough for all to fit in this.
# Under sticky strike: a Black-Scholes price that has no formula, and the Greeks that go with it.
LATTICE_SECONDS, BLACK_GREEKS_SECONDS, MOST_LATTICES = 1e-3, 0.03, 32
# A refit takes these for each of its slices, of which it has so many and one for each expiry.
SLICE_SECONDS, SLICE_BYTES, SLICES = 0.015, 750, 16
REFITS_FOR_GREEKS = 14  # And one for each pillar.

Plans = Mapping[str | None, Plan]


def id_in(document: Any) -> str | None:
    """The id of a position that may not be valid."""
    return _text_in(document, "id", LONGEST_ID)


def _text_in(document: Any, name: str, longest: int) -> str | None:
    found = id_text(document.get(name)) if isinstance(document, dict) else None
    return found[:longest] if isinstance(found, str) else None


class Fits:
    """The model and market, or the `underlyings`, that a request has under `path`, by name."""

    def __init__(self, given: Any, tolerance: float, path: str = "") -> None:
        self.translators: dict[str | None, Translator] = {}
        with refusing(path):
            for field in ("model", "market"):
                is_given = getattr(given, field) is not None
                if is_given == (given.underlyings is not None):
                    cause = "It comes with underlyings." if is_given else "It is missing."
                    raise solver.InputError(field, cause, "Give model and market, or underlyings.")
        found: dict[Any, Underlying] = {}
        named: dict[Any, Any] = {None: given} if given.market else given.underlyings
        for name, each in named.items():
            within = path if name is None else f"{path}underlyings.{name[: limits.LONGEST_NAME]}."
            with refusing(within):
                translator = self.translators[name] = Translator(each.market, tolerance=tolerance)
                with translator.refusing():
                    model, currency = translator.model(each.model), getattr(each, "currency", None)
                    found[name] = Underlying(model, translator.market(), currency)
        with refusing(path):
            self.by_name = found if None in found else underlyings_of(found)

    def warnings(self, name: str | None) -> list[str]:
        """The market's dates let days pass, and so are used whether or not any option has one."""
        return [text for text in self.translators[name].warnings(()) if not text.endswith(NO_DATES)]


class BookOrder(ABC):
    """A request about `positions`, each of which is read on its own and may be `Unread`.

    `key` names its reply in a batch. `plans` are what all its portions share, by underlying.
    """

    key: str
    plans: Plans
    scenario_count = 0  # Of one ladder,
    own_scenarios = 0  # and of each position's own.

    def __init__(self, fits: Fits, documents: Sequence[Any], tolerance: float) -> None:
        self._fits, self._tolerance, self._names = fits, tolerance, Names(list(fits.by_name))
        self._refusals: dict[int, ProblemError] = {}
        self._translators: list[Translator] = []
        self._any_translator = next(iter(fits.translators.values())).for_item()
        self._alike: dict[Hashable, Translator] = {}
        holdings = [self._holding(place, document) for place, document in enumerate(documents)]
        with refusing():
            self.positions: list[Holding] = matched(holdings, list(fits.by_name))
        self._costs = {
            n: Costs(fit.model, fit.market, tolerance) for n, fit in fits.by_name.items()
        }

    @property
    def ladder_bytes(self) -> int:
        """Of the ladders that a reply has, and so does every portion, apart from positions' own."""
        count = len(self.plans)
        return SCENARIO_BYTES * self.scenario_count * (count + (None not in self.plans))

    @property
    def own_bytes(self) -> int:
        """Of the positions in a reply, which lists them twice if it has `by_underlying`."""
        copies = 1 + (self.key == "risk" and None not in self.plans)
        each = copies * (POSITION_BYTES + OWN_SCENARIO_BYTES * self.own_scenarios)
        return len(self.positions) * each

    @property
    def shared_cost(self) -> Cost:
        """Of the refits, which all the portions share."""
        slices = sum(
            (self._repricings + REFITS_FOR_GREEKS + len(plan.pillars)) * (SLICES + len(expiries))
            for plan in self.plans.values()
            if (expiries := plan.refitted_expiries)
        )
        return Cost(SLICE_SECONDS * slices, 2 * SLICE_BYTES * slices)

    @property
    @abstractmethod
    def _repricings(self) -> int:
        """How many scenarios each position is priced in."""

    @property
    @abstractmethod
    def _markets(self) -> int:
        """How many of those differ in more than the spot."""

    @abstractmethod
    def _report(self, holdings: list[Holding], pricer: Pricer) -> Report:
        """That of some of the positions, with the warnings about the request's dates."""

    def portions(self) -> list[tuple[list[int], Cost]]:
        """The places of positions that are priced together, with the cost of each portion."""
        families = [(family, self._cost_of(family)) for family in self._families()]
        total = sum(cost.seconds for _, cost in families)
        most = max(LADDER_BYTES // max(self.ladder_bytes, 1), 1)
        packs = packed(
            ((f, f[1].seconds) for f in families), max(PORTION_SECONDS, 2 * total / most)
        )
        return [
            (
                [place for family, _ in pack for place in family],
                Cost(sum(c.seconds for _, c in pack), max(c.bytes for _, c in pack)),
            )
            for pack in packs
        ] or [([], Cost(0.0))]

    def price(
        self, places: Sequence[int], cache: solver.Cache, deadline: solver.Deadline
    ) -> Portion:
        """The report on some of the positions."""
        pricer = Pricer(self._tolerance, for_one_call(cache), deadline)
        with refusing():
            found = self._report([self.positions[place] for place in places], pricer)
        entries = [self._entry(k, each) for k, each in zip(places, found.positions, strict=True)]
        return Portion(places, found, entries)

    def option_at(self, place: int) -> Product | None:
        position = self.positions[place]
        return position.option if isinstance(position, solver.Position) else None

    def _holding(self, place: int, document: Any) -> Holding:
        """The field of an error is a path within the position."""
        named, own = _text_in(document, "underlying", limits.LONGEST_NAME), self._any_translator
        try:
            with refusing():
                given = _checked(document)
                own = self._fits.translators[self._names.of(given.underlying)].for_item()
            with own.refusing():
                option = own.product(given)
            how: dict[str, Any] = {"underlying": given.underlying, "hit_between": given.hit_between}
            return solver.Position(option, given.quantity, given.multiplier or 1.0, given.id, **how)
        except ProblemError as error:
            if error.kind is not INVALID:
                raise
            error.__context__ = None  # With the traceback, it holds all that was parsed.
            self._refusals[place], problem = error.with_traceback(None), error.problem
            refusal = solver.InputError(problem.field or "body", problem.cause, problem.remedy)
            return Unread(refusal, id_in(document), named)
        finally:
            self._translators.append(self._alike.setdefault(own.wording, own))

    def _families(self) -> Iterator[list[int]]:
        size = min(FAMILY_SIZE, FAMILY_PRICES // self._repricings)
        for family in families_of(self.positions):
            CHECKPOINT.check()
            option, most = self.option_at(family[0]), size
            if option and not has_own_volatility(option):
                is_sticky = self.plans[self.positions[family[0]].underlying].smile != "model"
                most = 1 if is_sticky or fixing_times(option) else min(size, APART)
            yield from (family[at : at + most] for at in range(0, len(family), most))

    def _cost_of(self, family: list[int]) -> Cost:
        count, option = len(family), self.option_at(family[0])
        prices = count * self._repricings
        if option is None:
            return Cost(PRICE_SECONDS * prices, PRICE_BYTES * prices)
        name = self.positions[family[0]].underlying
        plan, (seconds, size) = self.plans[name], self._costs[name].of_group(option, count)
        if fixing_times(option):  # No scenario shares a simulation, and a refit always needs one.
            least = count * SIMULATION_SECONDS * (plan.smile != "model")
            seconds += max(min(seconds, 3.0 * SIMULATION_SECONDS), least) * (self._repricings + 4)
        elif plan.smile == "model":  # A scenario is wider than a chain. The Greeks take the rest.
            seconds *= 2 * self._markets + 4
        elif not has_own_volatility(option):
            seconds *= (self._repricings + REFITS_FOR_GREEKS) / 2  # A refit has fewer slices.
        elif option.exercise != "european" or self._fits.by_name[name].market.dividends:
            lattices = min(self._repricings, MOST_LATTICES * self._markets)
            seconds += count * (BLACK_GREEKS_SECONDS + LATTICE_SECONDS * lattices)
        return Cost(seconds + PRICE_SECONDS * prices, 2 * size + PRICE_BYTES * prices)

    def _entry(self, place: int, position: Any) -> str:
        translator = self._translators[place]
        if (result := position.result) is None:
            assert position.error is not None
            error = self._refusals.get(place) or translator.problem(position.error)
            return entry_of(position, error.problem.model_dump_json())
        renamed = replace(result, warnings=translator.warnings(result.warnings))
        entry = position._replace(result=renamed).to_dict()
        return json.dumps(entry, separators=(",", ":"), allow_nan=False)


def _checked(document: Any) -> Position:
    if isinstance(document, dict) and document.get("unread") is not None:
        line = validated(UnreadPosition, document)
        raise not_read(line.row, line.unread, line.remedy or MEND_IT)
    return validated(Position, document)
