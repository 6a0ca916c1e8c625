"""The page and the API reference, in real Chromium."""

import json
import re
import subprocess

import numpy as np
import pytest
from playwright.sync_api import expect

from benchmarks.cases import at_the_money, paper_requests
from benchmarks.processes import ROOT, Server
from solver import Heston, load_fit, risk
from tests.project.page import (
    BOOK,
    CHAIN,
    downloaded,
    drop,
    fit_the_chain,
    saved_fit,
    settled,
    top_of,
    type_dividends,
)
from tests.service import test_doors


def test_it_opens_on_the_bates_put_with_five_drawn_curves_and_a_curl_line_that_runs(page, server):
    page.goto(server.url)
    assert settled(page) == pytest.approx(6.7143, abs=1e-3)
    expect(page.locator("#error-bar")).to_contain_text("± 0.000")
    assert re.fullmatch(r"-0\.\d+ ± \S+", page.locator("#delta").inner_text())
    curves = [canvas.get_attribute("aria-label") for canvas in page.locator("figure canvas").all()]
    assert len(curves) == 5
    assert not any("–" in curve for curve in curves)
    line = page.locator("#curl").inner_text()
    reply = json.loads(subprocess.run(line, shell=True, capture_output=True, check=True).stdout)
    assert reply["price"] == pytest.approx(settled(page), abs=1e-4)


def test_the_presets_are_the_papers_cases(page, server):
    page.goto(server.url)
    papers, shown = [at_the_money(cases) for cases in paper_requests("american").values()], []
    settled(page)
    for name in page.locator("#preset option").all_inner_texts()[:-1]:
        page.select_option("#preset", name)
        shown.append(json.loads(page.locator("#curl").inner_text().split("'")[1]))
    assert len(shown) == len(papers)
    assert all(case["request"] in shown for case in papers)
    assert settled(page) == pytest.approx(papers[-1]["price"], abs=1e-3)


def test_it_follows_the_keyboard_and_shows_errors_at_their_fields_as_text(page, server):
    page.goto(server.url)
    before, spot = settled(page), page.get_by_label("Spot", exact=True)
    for _ in range(20):
        if spot.evaluate("field => field === document.activeElement"):
            break
        page.keyboard.press("Tab")
    page.keyboard.type("97")
    assert settled(page) > before
    expect(page.locator("#cache")).to_have_text("solution, from memory")
    spot.fill("<img src=x>")
    expect(spot).to_have_attribute("aria-invalid", "true")
    expect(spot).to_have_accessible_description(re.compile("'<img src=x>' is not a number"))
    expect(page.locator("#price")).to_have_text("–")
    spot.fill("100")
    assert settled(page) == before
    expect(spot).to_have_attribute("aria-invalid", "false")


def test_other_contracts_on_a_narrow_screen(page, server):
    page.goto(server.url)
    american = settled(page)
    page.set_viewport_size({"width": 360, "height": 700})
    page.get_by_label("Tolerance").fill("1e-4")
    page.get_by_label("Exercise", exact=True).select_option("european")
    european = settled(page)
    expect(page.locator("#plot-boundary")).to_contain_text("not allowed")
    page.get_by_label("Exercise", exact=True).select_option("bermudan")
    assert european < settled(page) < american
    type_dividends(page.locator("#price-form"), ("0.25", "2"))
    assert settled(page) > american
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_it_takes_an_api_key_and_keeps_it_out_of_the_curl_line(page):
    with Server(api_keys="open-sesame") as server:
        page.goto(server.url)
        expect(page.get_by_label("API key")).to_have_attribute("aria-invalid", "true")
        page.get_by_label("API key").fill("open-sesame")
        assert settled(page) == pytest.approx(6.7143, abs=1e-3)
        expect(page.locator("#curl")).to_contain_text("X-API-Key: $JUMPMESH_API_KEY")


def test_the_page_and_the_reference_work_behind_a_proxy_with_a_prefix(page, server):
    def proxy(route):
        _, found, rest = route.request.url.partition("/desk/pricer/")
        if found:
            route.fulfill(response=route.fetch(url=f"{server.url}/{rest}"))
        else:
            route.fulfill(status=404)

    page.route(f"{server.url}/**", proxy)
    page.goto(f"{server.url}/desk/pricer/")
    assert settled(page) == pytest.approx(6.7143, abs=1e-3)
    page.get_by_role("link", name="API reference").click()
    page.get_by_text("/health").first.click()
    page.get_by_role("button", name="Try it out").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".request-url")).to_contain_text("/desk/pricer/health")


def test_the_api_reference_loads_from_the_service_alone(page, server):
    page.goto(f"{server.url}/docs")
    expect(page.get_by_text("/price/batch").first).to_be_visible()


def test_it_prices_and_plots_kou_barriers_and_touches(page, server):
    page.goto(server.url)
    page.get_by_label("Tolerance").fill("1e-3")
    page.locator('[name="model.type"]').select_option("kou")
    plain = settled(page)
    page.get_by_label("Knock", exact=True).select_option("in")
    assert 0 < settled(page) < plain
    expect(page.locator("#plot-price")).to_contain_text("European, no barrier")
    page.get_by_label("Upper level").fill("50")
    expect(page.get_by_label("Upper level")).to_have_accessible_description(re.compile("not above"))
    page.get_by_label("Knock", exact=True).select_option("none")
    page.get_by_label("Payoff").select_option("cash_or_nothing")
    page.get_by_label("Strike", exact=True).fill("90")
    assert 0.1 < settled(page) < 0.9
    expect(page.locator("#plot-boundary")).to_contain_text("none, since")


@pytest.mark.ci
def test_it_prices_a_range_and_a_barrier_with_a_window(page, server):
    page.goto(server.url)
    page.get_by_label("Tolerance").fill("1e-3")
    page.get_by_label("Payoff").select_option("range")
    narrow = settled(page)
    page.get_by_label("Upper strike").fill("150")
    assert 0 < narrow < settled(page) < 1
    page.get_by_label("Payoff").select_option("vanilla")
    page.get_by_label("Knock", exact=True).select_option("out")
    always = settled(page)
    page.get_by_label("Watched until").fill("0.1")
    assert settled(page) > always + 1


@pytest.mark.parametrize(("width", "smiles"), [(1300, 3), (360, 1)])
def test_a_dropped_chain_is_read_fitted_drawn_and_downloaded(page, server, width, smiles):
    page.set_viewport_size({"width": width, "height": 800})
    page.goto(server.url)
    drop(page, CHAIN + "2026-07-17,1,2,<img src=x>,1,2\n", "<b>chain.csv")
    style = page.get_by_label("Exercise style")
    expect(style).to_have_attribute("aria-invalid", "true")
    style.select_option("american")
    summary = page.locator("#read-summary")
    expect(summary).to_contain_text("3 expiries from <b>chain.csv, and skipped 2")
    expect(page.locator("#read-sources")).to_contain_text("strike: column")
    expect(page.locator("#read-notes")).to_contain_text("'<img src=x>'")
    page.get_by_role("button", name="Fit", exact=True).click()
    expect(page.get_by_label("Interest rate")).to_have_attribute("aria-invalid", "true")
    fit_the_chain(page)
    expect(page.locator("#smiles canvas")).to_have_count(smiles)
    expect(page.locator("#fit-status")).to_have_text("")
    expect(page.locator("#fit-expiries tr")).to_have_count(1 + 3)
    expect(page.locator("#fit-expiries tr").last).to_contain_text(re.compile(r"2026-07-17.*%"))
    expect(page.locator("#smile-0")).to_contain_text("Ask")
    assert "–" not in page.locator("#smile-0 canvas").get_attribute("aria-label")
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    fit = load_fit(downloaded(page, "fit.json"))
    assert fit.model.v0 == pytest.approx(0.05, abs=0.015)
    if smiles == 1:
        assert top_of(page, "#answer") < top_of(page, "#price-form")
        assert top_of(page, "#fitted") < top_of(page, "#fit-form")
        page.get_by_label("Smiles from").select_option("2026-07-17")
        expect(page.locator("#smile-0")).to_contain_text("2026-07-17")


def test_a_second_file_inherits_nothing_from_the_first(page, server):
    page.goto(server.url)
    drop(page, CHAIN, "first.csv")
    page.get_by_label("Exercise style").select_option("american")
    page.get_by_label("Price of the underlying").fill("101.5")
    page.get_by_label("Valuation date", exact=True).fill("2026-01-14")
    expect(page.locator("#read-summary")).to_contain_text(re.compile("101.5.*2026-01-14"))
    drop(page, CHAIN, "second.csv")
    page.get_by_label("Exercise style").select_option("american")
    expect(page.locator("#read-summary")).to_contain_text(
        re.compile(r"second.csv.*spot is 100\..*2026-01-15")
    )


def test_a_saved_fit_of_either_format_prices_the_form(page, server):
    page.goto(server.url)
    page.get_by_label("Tolerance").fill("1e-3")
    preset = settled(page)
    old = json.loads((ROOT / "tests/service/fit_format_1.json").read_text())
    for fit, life in ((old, {"maturity": 0.75}), (saved_fit(), {"expiry": "2026-06-19"})):
        drop(page, json.dumps(fit), "fit.json")
        expect(page.locator("#fit-model")).to_contain_text(f"{fit['model']['theta']:.4g}")
        page.get_by_role("button", name="Price with this fit").click()
        page.get_by_label("Maturity").fill(str(*life.values()))
        option = {"type": "put", "exercise": "american", "strike": 100} | life
        request = {"model": fit["model"], "market": fit["market"], "option": option}
        reply = server.post("/price", request | {"tolerance": 1e-3})
        assert settled(page) == pytest.approx(reply["price"], abs=0.006)
    page.get_by_role("button", name="Type a model instead").click()
    page.get_by_label("Maturity").fill("0.5")
    assert settled(page) == preset
    drop(page, json.dumps(saved_fit(format=3)), "later.json")
    expect(page.locator("#fit-problem")).to_contain_text("this release reads formats")
    drop(page, json.dumps(saved_fit(fitted_on="2026-01-02")), "edited.json")
    expect(page.locator("#fit-verdict")).to_contain_text("its date was edited")
    expect(page.locator("#fit-summary")).to_contain_text("2026-01-15")
    drop(page, json.dumps(saved_fit(model=saved_fit()["model"] | {"v0": -1})), "damaged.json")
    expect(page.locator("#fit-problem")).to_contain_text("model.v0")


@pytest.mark.parametrize("width", [pytest.param(1300, marks=pytest.mark.ci), 360])
def test_a_dropped_book_shows_its_totals_ladder_vega_failures_and_exercise(page, server, width):
    page.set_viewport_size({"width": width, "height": 800})
    page.goto(server.url)
    is_wide = width > 360  # The wide page's book is long enough to go as a job.
    more = "".join(f"c{k},call,european,{k},2026-07-17,1,1\n" for k in range(80, 120) if is_wide)
    drop(page, BOOK + more, "book.csv", "#risk" if is_wide else "body")
    expect(page.locator("#risk-problem")).to_contain_text("waits for a fit")
    drop(page, json.dumps(saved_fit()), "fit.json")
    expect(page.locator("#book-error")).to_contain_text("with 1 left out")
    expect(page.locator("#book-left-out")).to_contain_text(re.compile("broken.*oops"))
    expect(page.locator("#exercise")).to_contain_text("Expect assignment on deep")
    expect(page.locator("#positions")).to_contain_text("<i>put")
    expect(page.locator("#vegas td:first-child")).to_have_text(
        ["2026-03-06", "2026-04-17", "2026-07-17"]
    )
    reply = json.loads(downloaded(page, "risk.json").read_text())

    assert (reply["total"]["left_out"], reply["total"]["converged"]) == (1, False)

    def shown(selector):
        return [float(text.replace(",", "")) for text in page.locator(selector).all_inner_texts()]

    assert reply["scenarios"]["volatility_shifts"] == [-0.05, 0, 0.05]
    assert shown("#book-value") == pytest.approx([reply["total"]["value"]], abs=1)
    page.get_by_label("Days on").select_option("1")
    tomorrow = np.array(reply["scenarios"]["value_change"][1])
    assert shown("#ladder td") == pytest.approx(tomorrow.T.ravel(), abs=0.5)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    expect(page.locator("#totals")).not_to_contain_text("Skew")
    page.get_by_label("What holds still").select_option("sticky_strike")
    page.get_by_role("button", name="Work out the risk").click()
    expect(page.locator("#risk-summary")).to_contain_text("keeps its implied volatility")
    expect(page.locator("#totals")).to_contain_text(re.compile("±.*Skew"))
    page.get_by_label("Spot shifts").fill("-10, x")
    page.get_by_role("button", name="Work out the risk").click()
    expect(page.get_by_label("Spot shifts")).to_have_attribute("aria-invalid", "true")
    expect(page.get_by_label("Spot shifts")).to_have_accessible_description(re.compile("percents"))
    expect(page.locator("#risk-stale")).to_contain_text("Spot shifts")


@pytest.mark.parametrize("name", test_doors.CHAINS)
def test_the_page_gives_the_librarys_very_fit_and_risk(page, server, name):
    (text, settings), fit = test_doors.CHAINS[name](), test_doors.by_the_library(name)
    page.goto(server.url)
    drop(page, text, "chain.csv")
    page.get_by_label("Exercise style").select_option("european")
    page.get_by_label("Model to fit").select_option("heston")
    page.get_by_label("Interest rate").fill(settings.get("rate", ""))
    page.get_by_role("button", name="Fit", exact=True).click()
    expect(page.locator("#fit-summary")).to_contain_text("fit 1 (heston")
    saved = json.loads(downloaded(page, "fit.json").read_text())
    assert test_doors.whole(saved) == test_doors.whole(fit.fields)
    drop(page, test_doors.BOOK, "book.csv", "#risk")
    expect(page.locator("#book-error")).to_contain_text("with 1 left out")
    shown = json.loads(downloaded(page, "risk.json").read_text())
    ladder = {axis: shown["scenarios"][axis] for axis in test_doors.LADDER}
    own = risk(fit.model, fit.market, fit.positions(test_doors.BOOK.encode()), ladder)
    assert test_doors.figures(shown) == test_doors.figures(own.to_dict())


def test_the_page_reads_a_leverage_function_as_the_solver_does(page, server):
    page.goto(server.url)
    given = {"time": 1, "spots": [70, 95, 100, 140], "values": [1.5, 0.9, 1.1, 0.8]}
    spots, model = np.linspace(60, 150, 19), Heston(0.04, 1, 0.04, 0.3, 0, leverage=[given])
    script = "async given => (await import('./static/leverage.js')).leverageAt(...given)"
    drawn = page.evaluate(script, [given, spots.tolist()])
    assert drawn == pytest.approx(model.leverage[0].at(np.log(spots)))


@pytest.mark.ci
def test_a_fit_with_leverage_is_drawn_and_saved_with_dates(page, server):
    page.goto(server.url)
    drop(page, CHAIN, "chain.csv")
    page.get_by_label("Exercise style").select_option("american")
    page.get_by_label("Leverage function").select_option("fitted")
    page.get_by_label("Mixing").fill("0.5")
    page.locator("#fit-form").get_by_label("Ex-date rule").select_option("overnight")
    fit_the_chain(page)
    expect(page.locator("#plot-leverage")).to_contain_text("L up to 2026-07-17")
    path = downloaded(page, "fit.json")
    saved = json.loads(path.read_text())
    assert (saved["mixing"], saved["model"]["leverage"][-1]["date"]) == (0.5, "2026-07-17")
    assert len(load_fit(path).model.leverage) == 3
    assert saved["market"]["ex_dividend"] == "overnight"
