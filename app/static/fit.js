// From a dropped chain to what was read and a fit, or from a dropped fit.json to that fit.
import { byId, count, fieldset, folded, row, save, say, showList, showTable } from "./fields.js";
import { FileTask, notesOf, prefixed, READING, sourcesOf } from "./file-task.js";
import { openFit, titleOf } from "./fit-file.js";
import { showFit } from "./fit-view.js";
import { useFit } from "./form.js";
import { shelf, shelve } from "./shelf.js";
import { drawSmiles, lifeOf } from "./smiles.js";
import { DIVIDENDS, dividends, number } from "./typed.js";

const [SHOWN_QUOTES, PAUSE_MS] = [5, 400];

// These are the query of /quotes/read.
const HINTS = prefixed("fit", [
  { name: "spot", alias: "market.spot", label: "Price of the underlying" },
  { name: "valuation_date", alias: "market.valuation_date", label: "Valuation date", hint: "2026-01-15" },
  ...READING,
]);
const MARKET = prefixed("fit", [
  { name: "rate", alias: "market.rate", label: "Interest rate", hint: "0.05" },
  { name: "time_zone", alias: "market.time_zone", label: "Time zone of the market", hint: "America/New_York" },
  { name: "calendar", alias: "market.calendar", label: "Exchange’s calendar", hint: "NYSE" },
  { name: "dividend_yield", alias: "market.dividend_yield", label: "Yield of dividends", hint: "0.01" },
  { name: "payouts", alias: "market.dividends", label: "Dividends", columns: DIVIDENDS, wide: true },
]);
const SETTINGS = prefixed("fit", [
  { name: "model_type", label: "Model to fit", choices: ["bates", "heston", "svcj", "kou"] },
  { name: "periods", label: "Parameters", choices: ["constant", "by period"] },
  { name: "leverage", label: "Leverage function", choices: ["none", "fitted"] },
  { name: "mixing", alias: "leverage.mixing", label: "Mixing, from 0 to 1", hint: "1" },
  { name: "select", label: "Quotes to fit", choices: ["", "liquid", "all"] },
  { name: "ex_dividend", alias: "market.ex_dividend", label: "Ex-date rule", choices: ["", "overnight", "same_day"] },
]);
const CONSTRAINTS = prefixed("fit", [
  { name: "fixed", label: "Fixed parameters", hint: "kappa=2,rho=-0.7", wide: true },
  { name: "bounds", label: "Bounds", hint: "kappa=0.5:5,rho=:0", wide: true },
  { name: "prior", label: "Prior", hint: "kappa=2,sigma=0.5", wide: true },
]);

const task = new FileTask("fit", [...HINTS, ...SETTINGS, ...MARKET, ...CONSTRAINTS], "Fit only the liquid quotes, fix some parameters, or use a smaller file.");
const { form, value } = task;
let timer;

function showRead(reply) {
  const { quotes, market, skipped, underlying } = reply;
  const said = Object.entries({ underlying, ...market }).filter(([, given]) => given != null);
  const facts = said.map(([name, given]) => ` The ${name.replace("_", " ")} is ${given}.`).join("");
  const expiries = count(new Set(quotes.map(lifeOf)).size, "expiry", "expiries");
  say("read-summary", `Read ${count(quotes.length, "quote")} with ${expiries} from ${task.file.name}, and skipped ${skipped.length}.${facts}`);
  showList("read-sources", sourcesOf(reply));
  const figures = [...new Set(quotes.flatMap(Object.keys))].filter((name) => name !== "option");
  const cellsOf = (quote) => [quote.option.type, titleOf(lifeOf(quote)), quote.option.strike, ...figures.map((name) => quote[name] && Number(quote[name].toPrecision(8)))];
  showTable("read-quotes", ["type", "expiry", "strike", ...figures], quotes.slice(0, SHOWN_QUOTES).map((quote) => row("td", cellsOf(quote))));
  showList("read-notes", [...reply.warnings.map(task.warned), ...notesOf(skipped)]);
}

function readFile() {
  clearTimeout(timer);
  byId("read").hidden = true;
  return task.attempt("Reading", async (send) => {
    showRead(await send(`quotes/read?${task.query(HINTS)}`, task.file.blob));
    byId("read").hidden = false;
  });
}

function markStale() {
  form.elements.mixing.disabled = value("leverage") === "none";
  task.markStale("fitted", shelf.at(-1)?.inputs, task.inputs());
}

const drawLatest = () => task.attempt("Drawing the smiles", (send) => drawSmiles(shelf.at(-1).fit, send));

function showLatest() {
  byId("fitted").hidden = false;
  showFit(shelf.at(-1), task);
  markStale();
  return drawLatest();
}

function fitQuotes() {
  clearTimeout(timer);
  const given = (name, read = String) => (value(name) ? read(value(name)) : undefined);
  task.undertake("fit", "Fitting", async (send) => {
    const market = { dividends: given("payouts", dividends), dividend_yield: given("dividend_yield", number), ex_dividend: given("ex_dividend"), calendar: given("calendar") };
    const query = task.query([...HINTS, ...CONSTRAINTS], {
      model: value("model_type"),
      market: JSON.stringify(market),
      rate: given("rate", (text) => String(number(text))),
      time_zone: value("time_zone"),
      select: value("select"),
      periods: value("periods") !== "constant" && "auto",
      mixing: value("leverage") !== "none" && (value("mixing") || "1"),
    });
    const [inputs, { file }] = [task.inputs(), task];
    shelve(await send(`chains/fit?${query}`, file.blob), file.name, inputs);
    task.settle();
    byId("fit").scrollIntoView();
    showLatest();
  });
}

export const takeChain = task.take;

export function takeFit({ name, blob }) {
  clearTimeout(timer);
  byId("fit").scrollIntoView();
  task.attempt("Opening", async (send) => {
    shelve(await openFit(blob, send), name, { "the file": task.file?.id });
    showLatest();
  });
}

export async function buildFit() {
  const hints = fieldset("What the file does not say", HINTS);
  byId("fit-file").after(hints, fieldset("The fit", [...SETTINGS, ...MARKET]), folded("Constraints", CONSTRAINTS));
  await task.start(readFile, markStale);
  hints.addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(readFile, PAUSE_MS);
  });
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    fitQuotes();
  });
  byId("download").addEventListener("click", () => save(new Blob([JSON.stringify(shelf.at(-1).fit)]), "fit.json"));
  byId("first-smile").addEventListener("input", drawLatest);
  byId("use-fit").addEventListener("click", () => {
    if (shelf.at(-1).fit.bad_fit && !confirm("The fit is bad. Price with it all the same?")) return;
    useFit(shelf.at(-1));
    byId("pricing").scrollIntoView();
    byId("answer").focus({ preventScroll: true });
  });
  const showing = shelf.length ? showLatest() : task.file && readFile();
  showing?.then(() => task.offerUnfinished(fitQuotes));
}
