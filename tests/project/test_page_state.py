"""The page loses no work, shows nothing stale, and reaches notes, several fits and explain."""

import json
import re

import numpy as np
import openpyxl
import pytest
from playwright.sync_api import expect

import solver
from benchmarks.large_requests import quoted
from benchmarks.processes import ROOT, RedisServer, Server, Worker, wait_for
from solver.calibration.verdict import STOPPED_EARLY
from solver.files.hints import Hints
from solver.fits.fit import fit_in
from solver.portfolio.holdings import book_of, holdings_in
from tests.project.page import (
    BOOK,
    CHAIN,
    downloaded,
    drop,
    fit_the_chain,
    saved_fit,
    settled,
    type_dividends,
)
from tests.project.proxy import Proxy
from tests.service.common import ENDLESS, send_and_wait

pytestmark = pytest.mark.ci


def click(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def asked(page):
    return json.loads(page.locator("#curl").inner_text().split("'")[1])


def drop_fit(page, number, **changes):
    drop(page, json.dumps(saved_fit(**changes)), "fit.json")
    expect(page.locator("#fit-summary")).to_contain_text(f"fit {number} ")


def on(day, spot):
    return {"fitted_on": day, "market": {"spot": spot, "rate": 0.04, "valuation_date": day}}


def test_a_fit_its_terms_and_a_risk_outlast_wrong_files_a_refusal_and_a_reload(page, server):
    page.goto(server.url)
    drop(page, CHAIN, "chain.csv")
    page.get_by_label("Exercise style").select_option("american")
    fit_the_chain(page, select="all")
    expect(page.locator("#smiles canvas")).to_have_count(3)
    drop(page, BOOK, "book.csv")
    expect(page.locator("#book-error")).to_contain_text("with 1 left out")
    value, rate = page.locator("#book-value").inner_text(), page.get_by_label("Interest rate")

    def all_is_there():
        expect(page.locator("#fit-summary")).to_contain_text("fit 1 ")
        expect(page.locator("#fitted")).to_be_visible()
        expect(page.locator("#book-value")).to_have_text(value)
        expect(page.locator("#risked")).to_be_visible()

    drop(page, (ROOT / "examples/market.json").read_text(), "market.json")
    expect(page.locator("#fit-problem")).to_contain_text("no model")
    expect(rate).to_have_value("0.04")
    for section, name in (("fit", "chain.csv"), ("risk", "book.csv")):
        drop(page, "Dear all,\nthe files follow.", "letter.txt", f"#{section}")
        expect(page.locator(f"#{section}-problem")).not_to_be_empty()
        expect(page.locator(f"#{section}-stale")).to_contain_text("the file")
        all_is_there()
        assert section == "risk" or not page.get_by_label("Quotes to fit").input_value()
        click(page, f"Back to the earlier {name}")
        expect(page.locator(f"#{section}-stale")).to_be_empty()
    rate.fill("four")
    click(page, "Fit")
    expect(rate).to_have_attribute("aria-invalid", "true")
    page.reload()
    all_is_there()
    expect(page.locator("#fit-stale")).to_have_text(re.compile("since: Interest rate.$"))
    expect(page.locator("#fit-form").get_by_label("Amount 2")).to_have_value("0.5")
    rate.fill("0.04")
    expect(page.locator(".stale")).to_have_count(0)
    page.on("dialog", lambda dialog: dialog.accept())
    with page.expect_navigation():
        click(page, "Forget them")
    settled(page)
    expect(page.locator("#fitted")).to_be_hidden()


def test_a_link_holds_the_form_but_no_key_and_says_when_it_lacks_its_fit(page, browser, server):
    page.goto(server.url)
    page.get_by_label("Tolerance").fill("1e-3")
    page.get_by_label("API key").fill("open-sesame")
    page.get_by_label("rho, correlation").fill("\N{MINUS SIGN}0.3")
    type_dividends(page.locator("#price-form"), ("0.25", " 2"))
    price = settled(page)
    assert (asked(page)["model"]["rho"], "sesame" in page.url) == (-0.3, False)
    with browser.new_page() as other:
        other.goto(page.url)
        assert (settled(other), asked(other)) == (price, asked(page))
        expect(other.locator("#preset")).to_have_value("Your own")
        page.get_by_label("Strike", exact=True).fill("90")
        typed = asked(page)
        drop_fit(page, 1)
        click(page, "Price with this fit")
        price = settled(page)
        page.reload()
        assert (settled(page), asked(page)["option"]) == (price, typed["option"])
        other.goto(page.url)
        expect(other.locator("#lost-fit")).to_be_visible()
        expect(other.locator("#price")).to_have_text("–")
        drop_fit(other, 1, **on("2026-01-16", 100))
        click(other, "Price with this fit")
        expect(other.locator("#lost-fit")).to_contain_text("This is another fit")
        drop_fit(other, 2)
        click(other, "Price with this fit")
        assert settled(other) == price
        expect(other.locator("#lost-fit")).to_be_hidden()
    click(page, "Type a model instead")
    assert asked(page) == typed


def test_a_decimal_comma_splits_no_number_and_a_preset_keeps_no_terms(page, server):
    page.goto(server.url)
    settled(page)
    first = asked(page)
    page.get_by_label("Tolerance").fill("1e-3")
    page.get_by_label("Exercise", exact=True).select_option("bermudan")
    settled(page)
    expect(page.locator("#plot-boundary")).to_have_class("dots")
    page.get_by_label("Exercise time 1").fill("0,3")
    assert asked(page)["option"]["exercise_times"] == ["0,3", 0.2]
    expect(page.get_by_label("Exercise times")).to_have_attribute("aria-invalid", "true")
    page.get_by_label("Knock", exact=True).select_option("out")
    page.get_by_label("Rebate").fill("3")
    page.select_option("#preset", "Bates put")
    assert asked(page) == first | {"tolerance": 1e-3}
    page.get_by_label("Knock", exact=True).select_option("out")
    assert asked(page)["option"]["barrier"] == {"knock": "out", "lower": 80}
    script = "async text => (await import('./static/typed.js')).entries(text)"
    assert page.evaluate(script, "-10,0,10; 2,5, 7 %") == ["-10", "0", "10", "2,5", "7%"]


def test_a_new_fit_or_book_inherits_no_spot_and_reprices_nothing_unasked(page, server):
    page.goto(server.url)
    drop_fit(page, 1)
    click(page, "Price with this fit")
    drop(page, BOOK, "book.csv")
    summary, spot = page.locator("#risk-summary"), page.get_by_label("Spot, if not")
    expect(summary).to_contain_text("spot of 100")
    spot.fill("90")
    expect(page.locator("#risk-stale")).to_contain_text("Spot, if not")
    page.get_by_label("A later valuation date").fill("2026-02-02")
    click(page, "Work out the risk")
    expect(summary).to_contain_text("spot of 90 on 2026-02-02")
    fit = fit_in(saved_fit(), spot=90, valuation_date="2026-02-02")
    own = solver.risk(fit.model, fit.market, fit.positions(BOOK.encode())).total
    total = json.loads(downloaded(page, "risk.json").read_text())["total"]
    assert total["value"] == pytest.approx(own.value, abs=own.error_estimate)
    drop(page, BOOK, "second.csv")
    expect(summary).to_contain_text(re.compile(r"second.csv.*spot of 100\."))
    drop_fit(page, 2, **on("2026-01-15", 120))
    expect(page.locator("#risk-stale")).to_contain_text("the fits")
    expect(summary).to_contain_text("under fit 1 ")
    expect(page.locator("#in-use")).to_contain_text(re.compile("fit 1 .*There is a later fit"))


def test_several_underlyings_and_their_change_as_a_waterfall(page, server):
    book = (ROOT / "examples/desk_book.csv").read_text()
    days = {
        "start": {"XYZ": on("2026-01-15", 100), "IDX": on("2026-01-15", 5000)},
        "end": {"XYZ": on("2026-01-16", 98), "IDX": on("2026-01-16", 4940)},
    }
    fits = [(role, name, fit) for role, side in days.items() for name, fit in side.items()]
    page.goto(server.url)
    for number, (_, name, fit) in enumerate(fits, 1):
        drop_fit(page, number, underlying=name, **fit)
    drop(page, book, "desk_book.csv")
    for number, (role, _, _) in enumerate(fits, 1):
        page.select_option(f"#role-{number}", role)
    click(page, "Explain the change")
    expect(page.locator("#waterfall .span")).to_have_count(6)
    start, end = (
        {name: fit_in(saved_fit(underlying=name, **fit)) for name, fit in side.items()}
        for side in days.values()
    )
    total = json.loads(downloaded(page, "explain.json").read_text())["total"]
    translators = {name: fit.translator for name, fit in start.items()}
    positions = holdings_in(book_of(book.encode(), Hints(), translators), translators)
    own = solver.explain(start, end, positions).total
    assert (total["left_out"], total["change"]) == (0, pytest.approx(own.change))
    assert total["events"] == pytest.approx(own.events) != 0
    with downloaded(page, "explain.xlsx").open("rb") as file:
        summary = {row[0].value: row[1].value for row in openpyxl.load_workbook(file)["summary"]}
    assert summary["change"] == pytest.approx(total["change"])
    for number, role in enumerate(["end", "end", "", ""], 1):
        page.select_option(f"#role-{number}", role)
    click(page, "Work out the risk")
    expect(page.locator("#by-underlying td:first-child")).to_have_text(["XYZ", "IDX"])
    expect(page.locator("#explained")).to_be_hidden()


def test_a_note_is_priced_from_its_term_sheet_and_drawn(page, server):
    page.goto(server.url)
    page.get_by_label("Tolerance").fill("1e-3")
    page.get_by_label("Contract").select_option("note")
    page.get_by_label("Today, for dates").fill("2026-01-15")
    page.get_by_label("First observation").fill("2026-04-15")
    page.get_by_label("Last observation").fill("2027-01-15")
    price, request = settled(page), asked(page)
    assert request["note"]["protection"] == {"level": 0.6, "watch": "expiry"}
    assert price == pytest.approx(server.post("/price", request)["price"], abs=0.006)
    expect(page.locator("#plot-redemption canvas")).to_have_accessible_name(re.compile("1 to 4"))
    expect(page.locator("#plot-price")).to_contain_text("This note")
    expect(page.locator("#plot-boundary")).to_be_hidden()


def test_an_asian_a_forward_start_and_a_simulation_have_only_the_plots_that_suit_them(page, server):
    page.goto(server.url)
    page.get_by_label("Tolerance").fill("1e-3")

    def is_priced_with(*plots):
        assert settled(page) == pytest.approx(
            server.post("/price", asked(page))["price"], abs=0.006
        )
        shown = [each.get_attribute("id") for each in page.locator("#plots figure:visible").all()]
        assert shown == [f"plot-{name}" for name in plots]
        expect(page.locator("#price-problem")).to_be_empty()

    method, style = page.get_by_label("Method"), page.get_by_label("Style", exact=True)
    method.select_option("monte_carlo")
    expect(method).to_have_attribute("aria-invalid", "true")  # The option is American.
    page.get_by_label("Exercise", exact=True).select_option("european")
    page.get_by_label("Seed").fill("7")
    page.get_by_label("Knock", exact=True).select_option("out")
    is_priced_with("price", "delta", "gamma", "boundary", "smile")
    assert asked(page)["method"] == {"type": "monte_carlo", "seed": 7}
    expect(page.locator("#method")).to_contain_text(re.compile(r"Simulation, [\d,]+ paths"))
    method.select_option("auto")
    style.select_option("Asian")
    page.get_by_label("Past fixing 1").fill("104")
    is_priced_with("price", "delta", "gamma")
    average = {"kind": "arithmetic", "times": [0.1, 0.2], "past_fixings": [104]}
    assert (asked(page)["option"]["average"], "barrier" in asked(page)["option"]) == (
        average,
        False,
    )
    expect(page.locator("#plot-price")).not_to_contain_text("Payoff")
    style.select_option("forward start")
    page.get_by_label("Moneyness").fill("95%")
    is_priced_with()
    request = asked(page)
    assert request["option"]["forward_start"] == {"moneyness": 0.95, "time": 0.1}
    page.reload()
    is_priced_with()
    assert asked(page) == request


@pytest.mark.parametrize("size", [(390, 700), (1280, 800)])
def test_the_price_and_the_status_stay_in_view(page, server, size):
    page.set_viewport_size({"width": size[0], "height": size[1]})
    page.goto(server.url)
    page.get_by_label("Tolerance").fill("1e-3")
    expect(page.locator("#price")).to_be_in_viewport()
    drop(page, "Dear all,\nthe files follow.", "letter.txt")
    click(page, "Fit")
    expect(page.locator("#fit-problem")).to_be_in_viewport()


def test_a_busy_service_can_be_tried_again(page):
    with Server(threads=1, queue_seconds=0, deadline_seconds=600) as server:
        page.goto(server.url)
        before = settled(page)
        with send_and_wait(server, "/price", ENDLESS):
            wait_for(lambda: server.metric("jumpmesh_busy_threads"))
            with page.expect_response(lambda reply: reply.status == 429):
                page.get_by_label("Tolerance").fill("1e-6")
            expect(page.locator("#price-retry")).to_be_visible()
        wait_for(lambda: not server.metric("jumpmesh_busy_threads"))
        page.locator("#price-retry").click()
        expect(page.locator("#price-problem")).to_be_empty()
        page.get_by_label("Tolerance").fill("")
        assert settled(page) == before


def test_a_proxys_502_and_a_dropped_connection_lose_nothing_and_can_be_tried_again(page):
    with Server(threads=1) as server, Proxy(server) as proxy:
        page.goto(proxy.url)
        page.get_by_label("Tolerance").fill("1e-3")
        before = settled(page)
        drop_fit(page, 1)
        drop(page, BOOK, "book.csv")
        expect(page.locator("#book-error")).to_contain_text("with 1 left out")
        value = page.locator("#book-value").inner_text()

        def fails_until(said, mend):
            page.select_option("#preset", "Bates put")
            click(page, "Work out the risk")
            for section in ("price", "risk"):
                expect(page.locator(f"#{section}-problem")).to_contain_text(said)
            expect(page.locator("#price")).to_have_text("–")
            expect(page.locator("#book-value")).to_have_text(value)
            mend()
            page.locator("#price-retry").click()
            assert settled(page) == before
            with page.expect_response(lambda reply: reply.url.endswith("/risk") and reply.ok):
                page.locator("#risk-retry").click()
            expect(page.locator("#risk-status")).to_be_empty()
            expect(page.locator("#risk-problem")).to_be_empty()

        proxy.is_cutting = True
        fails_until("did not answer", lambda: setattr(proxy, "is_cutting", False))
        server.kill()
        fails_until("answered 502", server.start)


def test_a_long_run_shows_its_progress_and_one_that_a_reload_ended_can_be_run_again(page, server):
    page.goto(server.url)
    page.get_by_label("Tolerance").fill("1e-3")
    drop_fit(page, 1)
    rows = (f"p{k},put,american,95,{2027 + k // 12}-{k % 12 + 1:02}-15,1,1\n" for k in range(96))
    drop(page, BOOK + "".join(rows), "book.csv")
    drop(page, quoted(600).decode(), "chain.csv")

    def ends_and_starts_again(section):
        status, problem = (page.locator(f"#{section}-{part}") for part in ("status", "problem"))
        expect(status).to_contain_text(re.compile(r"… [1-9]\d?% after \d+ s"))
        assert 0 < page.locator(f"#{section}-progress").evaluate("bar => bar.value") < 1
        page.reload()
        expect(problem).to_contain_text(f"reloaded before the {section} was done")
        page.locator(f"#{section}-retry").click()
        expect(status).to_contain_text("% after")
        page.locator(f"#{section}-stop").click()

    ends_and_starts_again("risk")
    typed = {"spot": "100", "valuation_date": "2026-01-15", "rate": "0.03"}
    for name, text in typed.items():
        page.locator(f"#fit-{name}").fill(text)
    page.get_by_label("Exercise style").select_option("american")
    click(page, "Fit")
    ends_and_starts_again("fit")
    page.reload()
    settled(page)
    expect(page.locator(".task .problem")).to_have_text(["", "", ""])


def test_remedies_name_only_what_the_page_has(page, server):
    page.goto(server.url)
    page.get_by_label("Tolerance").fill("1e-3")
    rate, today = page.get_by_label("Rate, as a decimal"), page.get_by_label("Today, for dates")
    rate.fill("")
    expect(rate).to_have_accessible_description(re.compile(r"Give rate\.$"))
    rate.fill("0.03")
    page.get_by_label("Maturity").fill("2026-04-15T16:00:00")
    expect(today).to_have_accessible_description(re.compile(r"Add it\.$"))
    today.fill("2026-01-15")
    expect(page.locator("#price-form")).to_contain_text("or give “Time zone”.")
    page.get_by_label("Time zone", exact=True).fill("America/New_York")
    type_dividends(page.locator("#price-form"), ("2026-06-01", "1"))
    settled(page)
    expect(page.locator("#warnings")).to_contain_text("“Dividends”: 1")
    book = (ROOT / "examples/desk_book.csv").read_text()
    book += "D-0,XYZ,option,put,american,a_b.c,2026-04-17,,,,1,100\n"
    drop_fit(page, 1, underlying="XYZ")
    drop(page, book, "desk_book.csv")
    left_out = page.locator("#book-left-out")
    expect(left_out).to_contain_text("no fit is of 'IDX'. Give one, or choose the underlying.")
    expect(left_out).to_contain_text("'a_b.c'")
    drop_fit(page, 2, underlying="XYZ")
    page.select_option("#role-1", "end")
    click(page, "Work out the risk")
    expect(page.locator("#risk-problem")).to_contain_text("Two are of XYZ")
    drop_fit(page, 3, underlying="IDX", **on("2026-01-14", 5000))
    page.select_option("#role-1", "end")
    click(page, "Work out the risk")
    expect(page.locator("#risk-problem")).to_contain_text("to one later valuation date.")
    assert not re.search(r"--|\w[._][a-z]", page.locator("#risk-problem").inner_text())


# Records what each figure is drawn with. The canvas itself holds only pixels.
WATCH_CHARTS = """() => {
  const Chart = uPlot;
  window.charts = {};
  window.uPlot = function (options, data, figure) {
    return (charts[figure.id] = new Chart(options, data, figure));
  };
}"""


@pytest.mark.parametrize("knock", ["out", "in"])
def test_the_payoff_line_follows_the_barrier(page, server, knock):
    page.goto(server.url)
    page.evaluate(WATCH_CHARTS)
    page.get_by_label("Tolerance").fill("1e-3")
    page.get_by_label("Knock", exact=True).select_option(knock)
    page.get_by_label("Rebate").fill("3")
    settled(page)
    spots, *_, paid = map(np.array, page.evaluate("charts['plot-price'].data"))
    assert spots[0] < 80 < 100 < spots[-1]
    is_alive = (spots > 80) == (knock == "out")
    assert paid == pytest.approx(np.where(is_alive, np.maximum(100 - spots, 0), 3))


def test_an_axis_has_room_for_100000(page, server):
    page.goto(server.url)
    page.evaluate(WATCH_CHARTS)
    page.get_by_label("Tolerance").fill("1e-3")
    for name in ("Spot", "Strike"):
        page.get_by_label(name, exact=True).fill("120000")
    settled(page)
    labels, widest, room = page.evaluate("""() => {
      const { ctx, axes: [, axis], bbox } = charts["plot-boundary"];
      ctx.font = axis.font[0];
      const widest = Math.max(...axis._values.map((label) => ctx.measureText(label).width));
      return [axis._values, widest, bbox.left - axis.ticks.size - axis.gap];
    }""")
    assert "100000" in labels
    assert widest <= room


def test_a_long_book_is_a_job_on_celery_that_can_be_stopped(page):
    book = BOOK + "".join(f"c{k},call,european,{k},2026-07-17,1,1\n" for k in range(80, 120))
    with RedisServer() as broker, Server(broker_url=broker.url) as server:
        page.goto(server.url)
        drop_fit(page, 1)
        drop(page, book, "book.csv")
        expect(page.locator("#risk-status")).to_contain_text(re.compile(r"for a worker… \d+ s"))
        with page.expect_response(lambda reply: reply.request.method == "DELETE") as cancel:
            page.locator("#risk-stop").click()
        assert cancel.value.json()["status"] == "cancelled"
        with Worker(broker_url=broker.url):
            page.locator("#risk-retry").click()
            expect(page.locator("#risk-summary")).to_contain_text("43 positions")


def test_a_remedy_loses_the_alternatives_that_the_page_has_no_field_for(page, server):
    page.goto(server.url)
    code = """async (text) => {
        const base = document.querySelector("script[type=module]").src;
        return (await import(new URL("wording.js", base))).warned([], text);
    }"""
    assert page.evaluate(code, STOPPED_EARLY).endswith("so far. Give fewer quotes.")
    off = "fit: it is off. Correct the spot, or imply the forwards from put-call parity."
    assert page.evaluate(code, off).endswith("off. Correct the spot.")
