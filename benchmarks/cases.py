"""Between requests as JSON and the solver's objects, and the reference prices."""

import json
from pathlib import Path
from typing import Any

import solver
from solver import Curve, Dividend, Market, Model, Note, Observation, Option, Protection
from solver.schema.translator import PARTS

Json = dict[str, Any]
Case = tuple[Model, Market, Any]  # With an option or a note.

REFERENCES = Path(__file__).parents[1] / "tests" / "reference"
MODELS = {model.name: model for model in (solver.Heston, solver.Bates, solver.SVCJ, solver.Kou)}


def references(*names: str) -> list[Json]:
    """Each has a name, source, request, price and uncertainty."""
    return [
        case for name in names for case in json.loads((REFERENCES / f"{name}.json").read_text())
    ]


def model_of(fields: Json) -> Model:
    return MODELS[fields["type"]](**{name: v for name, v in fields.items() if name != "type"})


def market_of(fields: Json) -> Market:
    """For a market with times, and not dates."""

    def rate(name: str) -> float | Curve:
        if points := fields.get(f"{name}_curve"):
            return Curve([each["time"] for each in points], [each["rate"] for each in points])
        return float(fields.get(name, 0.0))

    dividends = [Dividend(**each) for each in fields.get("dividends", [])]
    return Market(fields["spot"], rate("rate"), rate("dividend_yield"), dividends)


def case_of(request: Json) -> Case:
    """For a request with times, and not dates."""
    model, market = model_of(request["model"]), market_of(request["market"])
    if note := dict(request.get("note", {})):
        note["observations"] = [Observation(**each) for each in note["observations"]]
        if "protection" in note:
            note["protection"] = Protection(**note["protection"])
        return model, market, Note(**note)
    option = dict(request["option"])
    parts = {name: PARTS[name][0](**option[name]) for name in PARTS if name in option}
    return model, market, Option(**option | parts)


def request_of(case: Case) -> Json:
    """For a vanilla with flat rates, and no periods or schedules."""
    model, market, option = case
    return {
        "model": {"type": model.name, **vars(model)},
        "market": {name: getattr(market, name) for name in ("spot", "rate", "dividend_yield")},
        "option": {n: getattr(option, n) for n in ("type", "exercise", "strike", "maturity")},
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
