"""What a user does on the explorer page."""

from playwright.sync_api import expect

from benchmarks.processes import ROOT


def settled(page):
    expect(page.locator('[aria-busy="true"]')).to_have_count(0)
    return float(page.locator("#price").inner_text())


DROP = """([text, name, target]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], name));
  const event = new DragEvent("drop", { dataTransfer, bubbles: true });
  document.querySelector(target).dispatchEvent(event);
}"""
CHAIN = (ROOT / "examples/chain.csv").read_text()
BOOK = """id,type,exercise,strike,expiry,quantity,multiplier
<i>put,put,american,95,2026-04-17,20,100
deep,put,american,170,2026-03-06,-1,100
call,call,european,110,2026-07-17,-5,100
broken,put,american,oops,2026-04-17,1,100
"""


def drop(page, text, name, target="body"):
    page.wait_for_selector("#contract")
    page.evaluate(DROP, [text, name, target])


def downloaded(page, name):
    with page.expect_download() as download:
        page.get_by_role("button", name=f"Download {name}").click()
    return download.value.path()


def top_of(page, selector):
    return page.locator(selector).bounding_box()["y"]


def type_dividends(form, *rows):
    for number, (when, amount) in enumerate(rows, 1):
        form.get_by_label(f"Ex-date or time {number}").fill(when)
        form.get_by_label(f"Amount {number}").fill(amount)


def fit_the_chain(page, **choices):
    form = page.locator("#fit-form")
    form.get_by_label("Model to fit").select_option("heston")
    for name, choice in choices.items():
        form.locator(f"[name={name}]").select_option(choice)
    form.get_by_label("Interest rate").fill("0.04")
    type_dividends(form, ("2026-03-13", "0.5"), ("2026-06-12", "0.5"))
    page.get_by_role("button", name="Fit", exact=True).click()


def saved_fit(**changes):
    model = {"type": "heston", "v0": 0.05, "kappa": 2, "theta": 0.06, "sigma": 0.4, "rho": -0.6}
    market = {"spot": 100, "rate": 0.04, "valuation_date": "2026-01-15"}
    return {"format": 2, "fitted_on": "2026-01-15", "model": model, "market": market} | changes
