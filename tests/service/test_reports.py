"""A book that is sent with its fits gives the very files that the commands write."""

import base64
import io
import json

import openpyxl
import pytest

from app.cli import run_offline
from app.commands.flags import flags_of
from app.settings import Settings
from tests.service.common import refused

MODEL = {"type": "heston", "v0": 0.05, "kappa": 2, "theta": 0.06, "sigma": 0.4, "rho": -0.6}
BOOK = b"""id,underlying,type,exercise,strike,expiry,quantity,multiplier,=trader
=1+1,XYZ,put,european,95,2026-04-17,2,100,@Al
torn,XYZ,put,european,oops,2026-04-17,1,100,Al
other,ABC,call,european,50,2026-03-06,-5,100,Bo
hedge,XYZ,stock,,,,40,1,Al
"""
LADDER = {"spot_shifts": [-0.1, 0], "volatility_shifts": [0], "days": [0, 1]}
LADDER_FLAGS = "--spot-shifts=-10%,0", "--volatility-shifts=0", "--days=0,1"


def fit(name, spot, day="2026-01-15"):
    market = {"spot": spot, "rate": 0.04, "valuation_date": day}
    return {"underlying": name, "fitted_on": day, "model": MODEL, "market": market}


def upload(fits, start_fits=None):
    return {"book": base64.b64encode(BOOK).decode(), "fits": fits, "start_fits": start_fits}


def with_reply(server, body, query=""):
    read = server.post(f"/books/read?{query}", body)
    path, more = ("/explain", {}) if body["start_fits"] else ("/risk", {"scenarios": LADDER})
    return body | {
        "reply": server.post(path, read["terms"] | more | {"positions": read["positions"]})
    }


def content_of(data, form):
    if form != "xlsx":
        return json.loads(data) if form == "json" else data
    book = openpyxl.load_workbook(io.BytesIO(data))
    return {s.title: [[(c.value, c.data_type) for c in row] for row in s] for s in book}


CASES = {
    "one fit, aged": (upload([fit("XYZ", 100)]), {"spot": 97, "valuation_date": "2026-01-20"}, 2),
    "two fits": (upload([fit("XYZ", 100), fit("ABC", 48)]), {}, 1),
    "explain": (upload([fit("XYZ", 97, "2026-01-16")], [fit("XYZ", 100)]), {}, 2),
}


@pytest.mark.parametrize("name", CASES)
def test_the_route_writes_what_the_command_does(server, name, tmp_path):
    body, moves, left_out = CASES[name]
    (tmp_path / "book.csv").write_bytes(BOOK)
    kind = "explain" if body["start_fits"] else "risk"
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in moves.items()]
    flags += LADDER_FLAGS * (kind == "risk")
    sides = {"from": body["start_fits"], "to": body["fits"]}
    for flag, fits in (sides if kind == "explain" else {"fit": body["fits"]}).items():
        for k, each in enumerate(fits):
            (path := tmp_path / f"{flag}{k}.json").write_text(json.dumps(each))
            flags.append(f"--{flag}={path}")
    query = "&".join(f"{key}={value}" for key, value in moves.items())
    sent, files = with_reply(server, body, query), {}
    for form in ("json", "csv", "xlsx"):
        path = tmp_path / f"{kind}.{form}"
        command = flags_of([kind, str(tmp_path / "book.csv"), *flags, "-o", str(path)])
        assert run_offline(command, Settings(threads=1)) == 1
        reply = server.call("POST", f"/books/report?{query}&format={form}", sent)
        assert reply.headers["Content-Disposition"] == f'attachment; filename="{path.name}"'
        files[form] = content_of(reply.body, form)
        assert files[form] == content_of(path.read_bytes(), form)
    total = files["json"]["total"]
    assert (total["left_out"], total["converged"]) == (left_out, False)
    header, first, *_ = files["xlsx"]["positions" if kind == "risk" else "attribution"]
    assert [header[8], first[0], first[8]] == [("=trader", "s"), ("=1+1", "s"), ("@Al", "s")]
    assert b",'=1+1," in files["csv"]


def test_each_row_that_is_left_out_has_the_remedy_for_its_cause(server):
    entries = with_reply(server, upload([fit("XYZ", 100)]))["reply"]["positions"]
    assert [(each["error"]["field"], each["error"]["remedy"]) for each in entries[1:3]] == [
        ("row 3", "Mend it in the book."),
        ("row 4", "Give one, or choose the underlying."),
    ]


def test_fits_that_do_not_go_together_and_a_reply_of_another_book_are_refused(server):
    one, other = fit("XYZ", 100), fit("ABC", 48)
    for query, body, field in (
        ("", upload([one, one]), "fit"),
        ("", upload([one, other | {"underlying": None}]), "fit"),
        ("spot=90", upload([one, other]), "spot"),
        ("", upload([one | {"bad_fit": True}]), "allow_bad_fit"),
        ("", upload([one | {"model": MODEL | {"v0": -1}}]), "model.v0"),
        ("", upload([one]) | {"book": "é"}, "book"),
        ("spots=90", upload([one]), "spots"),
    ):
        refused(server.call("POST", f"/books/read?{query}", body), 422, field)
    sent = with_reply(server, upload([one]))
    reply = sent["reply"]
    for change, field in (
        ({"positions": reply["positions"][::-1]}, "reply"),
        ({"scenarios": reply["scenarios"] | {"days": [0]}}, "reply"),
        ({"total": None}, "reply.total"),
    ):
        refused(server.call("POST", "/books/report", sent | {"reply": reply | change}), 422, field)
