"""What earlier releases offered is still there. `openapi_*.json` are their schemas, less prose."""

import copy
import json
import math
from pathlib import Path

import pytest

import solver
from app.main import create_app
from app.settings import Settings

OLD, LAST = (
    json.loads(Path(__file__).with_name(f"openapi_{version}.json").read_text())
    for version in ("0_1_0", "0_2_0")
)
NEW = create_app(Settings()).openapi()


def alternatives(schema, document):
    if "$ref" in schema:
        return [document["components"]["schemas"][schema["$ref"].split("/")[-1]]]
    listed = schema.get("anyOf") or schema.get("oneOf")
    return [a for each in listed for a in alternatives(each, document)] if listed else [schema]


def breaks(old, new, document, is_request, path):
    """Where `new` refuses a request that `old` took, or lacks something that its replies had."""
    olds, news = alternatives(old, LAST), alternatives(new, document)
    if not is_request and {"type": "null"} in news and {"type": "null"} not in olds:
        yield f"{path} may be null"
    for each in olds:
        found = (list(differences(each, other, document, is_request, path)) for other in news)
        yield from min(found, key=len)


def differences(old, new, document, is_request, path):
    if any(new.get(name) != old.get(name) for name in ("type", "const", "pattern")):
        yield f"{path} has another type"
    if not set(old.get("enum", ())) <= set(new.get("enum", old.get("enum", ()))):
        yield f"{path} has lost a value"
    before, now = set(old.get("required", ())), set(new.get("required", ()))
    if not (now <= before if is_request else before <= now):
        yield f"{path} requires other fields"
    for name in ("minimum", "maximum", "maxItems", "maxLength") if is_request else ():
        sign = -1 if name == "minimum" else 1
        if sign * new.get(name, sign * math.inf) < sign * old.get(name, sign * math.inf):
            yield f"{path} has a tighter {name}"
    if "items" in old:
        yield from breaks(old["items"], new.get("items", {}), document, is_request, f"{path}[]")
    for name, field in old.get("properties", {}).items():
        kept = new.get("properties", {}).get(name, {})
        yield from breaks(field, kept, document, is_request, f"{path}.{name}")


def all_breaks(document):
    for path, operations in LAST["paths"].items():
        for method, old in operations.items():
            new = document["paths"][path][method]
            assert new["operationId"] == old["operationId"]
            parameters = {each["name"]: each for each in new.get("parameters", ())}
            for each in old.get("parameters", ()):
                kept = parameters.pop(each["name"])["schema"]
                yield from breaks(each["schema"], kept, document, True, f"{path}?{each['name']}")
            assert not any(each["required"] for each in parameters.values())
            pairs = [
                (reply, new["responses"][code], False) for code, reply in old["responses"].items()
            ]
            pairs.append((old.get("requestBody", {}), new.get("requestBody"), True))
            for before, now, is_request in pairs:
                for media, content in before.get("content", {}).items():
                    kept = now["content"][media]["schema"]
                    yield from breaks(content["schema"], kept, document, is_request, path)


def test_a_client_of_the_last_release_keeps_working():
    assert list(all_breaks(NEW)) == []
    assert LAST["components"]["schemas"].keys() <= NEW["components"]["schemas"].keys()


@pytest.mark.parametrize(
    ("name", "field", "change"),
    [
        ("QuotedOption", "strike", {"maximum": 10}),
        ("Option", "type", {"enum": ["call"]}),
        ("Greeks", "delta", {"anyOf": [{"type": "number"}, {"type": "null"}]}),
    ],
)
def test_a_break_would_be_seen(name, field, change):
    broken = copy.deepcopy(NEW)
    broken["components"]["schemas"][name]["properties"][field] |= change
    assert any(f".{field} " in each for each in all_breaks(broken))


def test_every_operation_keeps_its_id():
    for path, operations in OLD["operations"].items():
        assert {
            method: NEW["paths"][path][method]["operationId"] for method in operations
        } == operations


def test_every_schema_keeps_its_fields_and_no_request_needs_more():
    for name, old in OLD["schemas"].items():
        new = NEW["components"]["schemas"][name]
        assert set(old["fields"]) <= set(new["properties"]), name
        before, now = set(old["required"]), set(new.get("required", []))
        assert now <= before if new.get("additionalProperties") is False else before <= now, name


def test_a_program_for_its_library_runs():
    class Solutions(dict):
        def fetch(self, key, build):
            return self.setdefault(key, build())

    model = solver.SVCJ(0.04, 2, 0.04, 0.25, -0.5, 0.2, -0.5, 0.4, 0.02, -0.5)
    market = solver.Market(100, solver.Curve([1], [0.03]), 0.0, [solver.Dividend(0.2, 1.0)])
    option = solver.Option("put", "american", 100, 0.5, None, 0.1)
    method = solver.Method("lrpi", "C2", "richardson", solver.Grid(48, 9, 24))
    result = solver.price(model, market, option, method=method, cache=Solutions(), deadline=None)
    delta, _gamma, _theta, _vega = result.greeks
    assert (result.method, delta < 0) == (method, True)
    assert type(model)(**vars(model)) == model
