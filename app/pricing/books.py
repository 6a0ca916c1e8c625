"""A book's risk as a workload."""

from app.pricing.entries import failing_alone
from app.pricing.portions import Portion, risk_reply
from app.pricing.pricer import Pricer
from app.pricing.risk import SCENARIO_BYTES, RiskOrder
from app.problems import DEADLINE, ProblemError
from app.workers.cost import Cost
from app.workers.stop import Stop
from app.workers.workload import Json

POSITION_BYTES = 2000  # One position's results, as figures and as JSON.


class RiskWork:
    """The `Workload` of a book's risk. Its tasks are its portions, costliest first."""

    def __init__(self, order: RiskOrder, pricer: Pricer) -> None:
        self._order, self._pricer, self.size = order, pricer, len(order.positions)
        portions = sorted(order.portions(), key=lambda portion: -portion[1].seconds)
        self.shares = [[portion] for portion in portions]
        size = POSITION_BYTES * self.size + SCENARIO_BYTES * order.scenario_count * len(portions)
        self.cost = Cost(sum(cost.seconds for _, cost in portions), size)
        self._done: list[Portion] = []
        self._errors: dict[int, ProblemError] = {}

    def do(self, task: tuple[list[int], Cost], stop: Stop) -> int:
        places, cost = task

        def price(some: list[int]) -> None:
            with self._pricer.solving(cost.bytes, stop) as cache:
                self._done.append(self._order.price(some, cache, stop))

        def fail(some: list[int], error: ProblemError) -> None:
            self._errors.update(dict.fromkeys(some or [0], error.with_traceback(None)))

        failing_alone(places, price, fail)
        return len(places)

    def reply(self, undone: ProblemError | None) -> Json:
        """If no portion was priced, or the deadline overtook every option, the whole is refused."""
        done, errors = list(self._done), self._errors.copy()
        priced = {place for portion in done for place in portion.places}
        late = next((e for e in (undone, *errors.values()) if e and e.kind is DEADLINE), None)
        has_options = any(self._order.option_at(place) for place in priced)
        if not done or (late and len(priced) < self.size and not has_options):
            raise late or undone or next(iter(errors.values()))
        left_out = {
            place: (self._order.ids[place], error)
            for place in range(self.size)
            if place not in priced and (error := errors.get(place, undone))
        }
        return risk_reply(done, left_out)
