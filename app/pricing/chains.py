"""A chain request in the solver's terms."""

import time

import solver
from app.pricing.entries import Item, failure
from app.pricing.translate import Translator
from app.problems import ProblemError
from app.schemas.chains import ChainRequest
from app.schemas.faults import validated
from app.schemas.products import Option
from app.workers.cost import Cost, group_cost
from solver.contracts.groups import Group, groups_of
from solver.limits import DEFAULT_TOLERANCE


class ChainOrder:
    """`groups` are the good options, costliest first, and `refused` the entries of the bad ones."""

    def __init__(self, request: ChainRequest) -> None:
        self.started, self.translator = time.perf_counter(), Translator(request.market)
        self.tolerance, self.outputs = request.tolerance or DEFAULT_TOLERANCE, request.outputs or []
        with self.translator.refusing():
            self.model, self.market = self.translator.model(request.model), self.translator.market()
        self.refused: list[Item] = []
        options = [self._option(place, each) for place, each in enumerate(request.options)]
        groups, errors = groups_of(self.market, options)
        self.refused += [
            (k, failure(self.translator.problem(error))) for k, error in errors.items()
        ]
        self.groups = sorted(groups, key=lambda group: -self.cost_of(group).seconds)
        self.seconds = sum(self.cost_of(group).seconds for group in groups)

    def cost_of(self, group: Group) -> Cost:
        return group_cost(self.market, group, self.tolerance, self.outputs)

    def _option(self, place: int, document: object) -> solver.Option | None:
        """As in a batch, the field of an error is a path within the item."""
        try:
            with self.translator.refusing():
                return self.translator.option(validated(Option, document, "option"))
        except ProblemError as error:
            self.refused.append((place, failure(error)))
            return None
