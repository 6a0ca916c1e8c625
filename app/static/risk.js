// From a dropped book and the chosen fits to its risk, or to the explanation of its change.
import { showExplain } from "./explain-view.js";
import { byId, element, fieldset, folded, save } from "./fields.js";
import { FileTask, prefixed, READING } from "./file-task.js";
import { fitsFor, offerFits } from "./fit-choice.js";
import { essenceOf, spotOf, titleOf } from "./fit-file.js";
import { showDay, showRisk } from "./risk-view.js";
import { asJob, refusal } from "./service.js";
import { onNewFit } from "./shelf.js";
import { keep, kept } from "./store.js";
import { Task } from "./task.js";
import { entries, number, percent } from "./typed.js";

const LARGE_BOOK = 30; // Positions. More of them, or any under a leverage, could outlast a request's deadline.
const BY_THE_FIT = "as suits the fit";

const SCENARIOS = prefixed("risk", [
  { name: "spot_shifts", alias: "scenarios.spot_shifts", label: "Spot shifts, %", start: "-20, -10, -5, 0, 5, 10, 20", wide: true, remedy: "Type percents above -100, such as -10, 0, 2.5." },
  { name: "volatility_shifts", alias: "scenarios.volatility_shifts", label: "Volatility shifts, points", start: "-5, 0, 5", remedy: "Type points, such as -5, 0, 2.5." },
  { name: "days", alias: "scenarios.days", label: "Days", start: "0, 1", remedy: "Type whole days, such as 0, 1, 7." },
]).map((field) => ({ ...field, lasting: true }));
const TERMS = prefixed("risk", [
  { name: "smile", label: "What holds still", choices: [BY_THE_FIT, "sticky_strike", "model"], lasting: true },
  { name: "tolerance", label: "Error, of each strike", hint: "1e-4", lasting: true },
  { name: "allow_bad_fit", label: "A bad fit is", choices: ["refused", "used"] },
]);
// These and the hints are the query of /books/read.
const MOVES = prefixed("risk", [
  { name: "spot", alias: "market.spot", label: "Spot, if not the fit’s" },
  { name: "valuation_date", alias: "market.valuation_date", label: "A later valuation date", hint: "2026-01-16" },
  { name: "time_zone", alias: "market.time_zone", label: "Time zone, if missing", hint: "America/New_York" },
]);
const [MULTIPLIER, ...HINTS] = prefixed("risk", [
  { name: "multiplier", label: "Default multiplier" },
  ...READING.map((field) => (field.name === "exercise" ? { ...field, label: "Default exercise" } : field)),
  { name: "signs", label: "Signs of shorts", choices: ["", "stated", "headings", "reversed"] },
]);
const VIEWS = { risk: ["risked", showRisk], explain: ["explained", showExplain] };

const task = new FileTask("risk", [...SCENARIOS, ...TERMS, ...MOVES, MULTIPLIER, ...HINTS], "Allow a larger error, ask for fewer scenarios, or split the book.");
const saving = new Task("save", [], "Download it as CSV."); // Apart, so that a download ends no run.
const { form } = task;
let result; // The last that succeeded, with its `kind` and its `inputs`.

const idsOf = (role) => fitsFor(role).map(({ id }) => id).join();
const axis = (text, read) => (text ? entries(text).map(read) : undefined);

function inputsOf(kind) {
  const inputs = { ...task.inputs(), "the fits": idsOf("end") };
  if (kind === "risk") return inputs;
  for (const { label } of SCENARIOS) delete inputs[label];
  return { ...inputs, "the fits to explain from": idsOf("start") };
}

function markStale() {
  byId("explain-button").hidden = !fitsFor("start").length;
  if (result) task.markStale(VIEWS[result.kind][0], result.inputs, inputsOf(result.kind));
}

function show(given) {
  result = given;
  for (const [kind, [id]] of Object.entries(VIEWS)) byId(id).hidden = kind !== result?.kind;
  if (result) {
    VIEWS[result.kind][1](result, task);
    const buttonOf = (format) => element("button", { type: "button", onclick: () => download(format) }, `Download ${result.kind}.${format}`);
    byId("downloads").replaceChildren(...["xlsx", "csv", "json"].map(buttonOf));
  }
  markStale();
}

/** The model and market of each `chosen` entry of the shelf, from one side of the `terms` of /books/read. */
const openedOf = (chosen, side) => chosen.map(({ fit }) => side.underlyings?.[fit.underlying] ?? side);

function nameOf(chosen, side, isAged) {
  const dateOf = ({ market }) => (isAged ? ` on ${titleOf(market.valuation_date)}` : "");
  return openedOf(chosen, side).map((fit, k) => `${chosen[k].name} at a spot of ${spotOf(fit)}${dateOf(fit)}`).join(", and ");
}

const base64Of = (blob) =>
  new Promise((resolve, reject) => {
    const onload = ({ target }) => resolve(target.result.split(",")[1] ?? "");
    Object.assign(new FileReader(), { onload, onerror: ({ target }) => reject(target.error) }).readAsDataURL(blob);
  });

function work(kind) {
  task.undertake(kind, "Reading the book", async (send, run) => {
    // The form may change while this runs, so it is read once.
    const [inputs, typed, { file }] = [inputsOf(kind), task.values(), task];
    const query = String(task.query([...MOVES, MULTIPLIER, ...HINTS], { allow_bad_fit: typed.allow_bad_fit === "used" }));
    const [starts, ends] = [kind === "explain" ? fitsFor("start") : [], fitsFor("end")];
    if (!ends.length) throw refusal(undefined, `${file.name} waits for a fit.`, "Fit a chain above, drop a fit.json, or choose one to price under.");
    const [start_fits, fits] = [starts, ends].map((chosen) => chosen.map(({ fit }) => essenceOf(fit)));
    const upload = { book: await base64Of(file.blob), fits, start_fits };
    const { terms, ...book } = await send(`books/read?${query}`, upload);
    const scenarios = { spot_shifts: axis(typed.spot_shifts, percent), volatility_shifts: axis(typed.volatility_shifts, percent), days: axis(typed.days, number) };
    const how = { smile: typed.smile === BY_THE_FIT ? undefined : typed.smile, tolerance: typed.tolerance ? number(typed.tolerance) : undefined };
    const request = { ...terms, ...(kind === "risk" && { scenarios }), positions: book.positions, ...how };
    const isLong = fits.some((fit) => fit.model.leverage?.length) || request.smile === "sticky_strike" || book.positions.length > LARGE_BOOK;
    run.status = "Pricing the book";
    const reply = isLong ? (await asJob(request, run))[kind] : await send(kind, request);
    const end = terms.end ?? terms;
    const about = { fileName: file.name, under: nameOf(ends, end, typed.valuation_date), from: terms.start && nameOf(starts, terms.start) };
    show({ kind, inputs, query, upload, book, reply, market: openedOf(ends, end)[0].market, ...about });
    keep("report", result);
    task.settle();
  });
}

/** Have the service write the result that is shown, whatever the form says now. */
function download(format) {
  const { kind, query, upload, reply } = result;
  saving.attempt("Writing the file", async (send) => save(await send(`books/report?${query}&format=${format}`, { ...upload, reply }), `${kind}.${format}`));
}

export const takeBook = task.take;

/** A spot or a date that was typed is of the last fit. A book that has a result is priced again only when asked. */
function underNewFit(entry) {
  offerFits(entry);
  task.fill({}, [...TERMS, ...MOVES].filter(({ lasting }) => !lasting));
  form.dispatchEvent(new Event("input"));
  if (task.file && task.file.id !== result?.inputs["the file"]) work("risk");
}

export async function buildRisk() {
  byId("fit-choice").after(fieldset("Scenarios", SCENARIOS), fieldset("Terms", [...TERMS, ...MOVES, MULTIPLIER]), folded("What the book does not say", HINTS));
  offerFits();
  await task.start(() => work("risk"), markStale);
  show(await kept("report"));
  task.offerUnfinished(work);
  onNewFit(underNewFit);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    byId("risk").scrollIntoView();
    work(event.submitter?.id === "explain-button" ? "explain" : "risk");
  });
  byId("ladder-day").addEventListener("input", showDay);
}
