"""Between requests as JSON and the solver's objects, and the reference prices."""

import json
from pathlib import Path
from typing import Any

from app.pricing.pricer import Order
from app.schemas.price import PriceRequest
from benchmarks.draws import Case

Json = dict[str, Any]

REFERENCES = Path(__file__).parents[1] / "tests" / "reference"


def references(*names: str) -> list[Json]:
    """Each has a name, source, request, price and uncertainty."""
    return [
        case for name in names for case in json.loads((REFERENCES / f"{name}.json").read_text())
    ]


def case_of(request: Json) -> Case:
    order = Order(PriceRequest.model_validate(request))
    return order.model, order.market, order.option


def request_of(case: Case) -> Json:
    """For flat rates and no schedules."""
    model, market, option = case
    return {
        "model": {"type": model.name, **vars(model)},
        "market": {name: getattr(market, name) for name in ("spot", "rate", "dividend_yield")},
        "option": {name: value for name, value in vars(option).items() if value is not None},
    }


def changed(request: Json, **parts: Any) -> Json:
    """A copy. A dictionary is merged into its part, where None removes a field."""
    merged = dict(request)
    for name, part in parts.items():
        if isinstance(part, dict):
            part = {k: v for k, v in (request.get(name, {}) | part).items() if v is not None}
        merged[name] = part
    return merged


def paper_requests(exercise: str) -> dict[str, list[Json]]:
    """The paper's cases by name, each with its spots."""
    cases: dict[str, list[Json]] = {}
    for case in references("paper"):
        if case["request"]["option"]["exercise"] == exercise:
            cases.setdefault(case["name"], []).append(case)
    return cases


def at_the_money(cases: list[Json]) -> Json:
    return min(
        cases, key=lambda c: abs(c["request"]["market"]["spot"] - c["request"]["option"]["strike"])
    )
