// The pricing form: the request that it stands for, and the link that holds it.
import { byId, fieldset, say } from "./fields.js";
import { nameOf } from "./fit-file.js";
import { PRESETS } from "./presets.js";
import { onNewFit, shelf } from "./shelf.js";
import { Task } from "./task.js";
import { GROUPS, isPlain, isRange, OWN_CASE } from "./terms.js";
import { isDate, number } from "./typed.js";

const FIELDS = Object.values(GROUPS).flat();
const TERMS = FIELDS.filter((field) => field.name !== "preset" && !GROUPS.Service.includes(field));
const LINKED = FIELDS.filter(({ type }) => type !== "password");
const FIT_TOLERANCE = "1e-4"; // Fitted models and notes cost more, and the curves take many prices.

export const pricing = new Task("price", FIELDS, "Loosen the tolerance.");
const { form, value, set } = pricing;
let inUse; // The shelf's entry that gives the model and the market, if any.
let linked; // The `fit` and its `fit_name` in the link that opened the page, while that fit is missing.
let onChange;

const isFitted = ({ name }) => name !== "market.spot" && /^(preset|model|market)/.test(name);
const isOfOtherContract = ({ name }) => name.startsWith(value("contract") === "note" ? "option." : "note.");
const isAsked = (field) => !isOfOtherContract(field) && (!field.when || field.when(value));
const applies = (field) => isAsked(field) && !(inUse && isFitted(field));
const beside = (name, ratio) => Number((ratio * number(value(name))).toPrecision(4)) || "";

function loadPreset() {
  const parts = Object.entries(PRESETS[value("preset")]);
  pricing.fill(Object.fromEntries(parts.flatMap(([part, values]) => Object.entries(values).map(([name, given]) => [`${part}.${name}`, given]))), TERMS);
}

/** Give a choice that was just made the terms that it cannot do without. */
function complete(name) {
  if (name === "preset" && value("preset") !== OWN_CASE) loadPreset();
  if (TERMS.some((field) => field.name === name)) set("preset", OWN_CASE);
  if (name === "option.barrier.knock" && !value("option.barrier.lower") && !value("option.barrier.upper")) {
    set("option.barrier.lower", beside("market.spot", 0.8));
  }
  if (name === "option.payoff" && isRange(value)) {
    set("option.exercise", "european");
    if (!value("option.upper_strike")) set("option.upper_strike", beside("option.strike", 1.1));
  }
  if (name === "option.style" && !isPlain(value)) set("option.exercise", "european");
  if (name === "contract" && value("contract") === "note") {
    if (!value("note.initial_spot")) set("note.initial_spot", value("market.spot"));
    if (!value("tolerance")) set("tolerance", FIT_TOLERANCE);
  }
}

function sayWhichFit() {
  [byId("in-use").hidden, byId("lost-fit").hidden] = [!inUse, !linked];
  const next = inUse ? "This is another fit, so the price is not the link’s." : "Drop its fit.json, and choose “Price with this fit”.";
  say("lost-fit", `The link was made under a fit, ${linked?.fit_name}, which it cannot hold. ${next}`);
  if (inUse) say("in-use-name", `Pricing with ${inUse.name}.${inUse === shelf.at(-1) ? "" : " There is a later fit."}`);
}

function changed(name) {
  complete(name);
  sayWhichFit();
  for (const field of FIELDS) form.elements[field.name].parentElement.hidden = !applies(field);
  for (const group of form.querySelectorAll("fieldset")) group.hidden = !group.querySelector(":scope > div:not([hidden])");
  onChange();
}

/** Put the form in the page's address. A fit is too large for it, so it has only the fit's digest. */
export function writeLink() {
  const typed = Object.entries(pricing.values(LINKED.filter(isAsked))).filter(([, text]) => text);
  const fit = inUse ? { fit: inUse.digest, fit_name: nameOf(inUse.fit) } : linked;
  history.replaceState(null, "", `?${new URLSearchParams([...typed, ...Object.entries(fit ?? {})])}${location.hash}`);
}

/** Fill the form from the address. With no fit to go with it, a fit's link leaves the model empty. */
function readLink() {
  const { fit, fit_name, ...link } = Object.fromEntries(new URLSearchParams(location.search));
  if (!link.contract) return "preset";
  pricing.fill({ preset: OWN_CASE, ...link }, LINKED);
  for (const field of LINKED) if (isAsked(field) && !field.choices && !(field.name in link)) set(field.name, "");
  inUse = shelf.findLast(({ digest }) => digest === fit);
  if (!fit || inUse) return;
  linked = { fit, fit_name };
  pricing.fill({ preset: OWN_CASE }, LINKED.filter(isFitted));
}

/** Price with the model and market of an entry of the shelf. Only a preset's strike moves to its spot. */
export function useFit(entry) {
  const spot = Number(entry.fit.market.spot.toPrecision(8));
  if (value("preset") !== OWN_CASE) set("option.strike", Number(spot.toPrecision(3)));
  if (!linked) set("market.spot", spot);
  if (!value("tolerance")) set("tolerance", FIT_TOLERANCE);
  if (linked?.fit === entry.digest) linked = undefined;
  inUse = entry;
  changed("market.spot");
}

export function buildForm(listener) {
  onChange = listener;
  form.append(...Object.entries(GROUPS).map(([title, fields]) => fieldset(title, fields)));
  form.addEventListener("input", ({ target }) => changed(target.closest("[name]").getAttribute("name")));
  form.addEventListener("submit", (event) => event.preventDefault());
  byId("leave-fit").addEventListener("click", () => {
    inUse = linked = undefined;
    changed();
  });
  onNewFit(sayWhichFit);
  changed(readLink());
}

export function readRequest() {
  const request = { model: inUse?.fit.model ?? {}, market: { ...inUse?.fit.market, spot: undefined }, [value("contract")]: {} };
  for (const field of FIELDS) {
    if (field.local || !applies(field) || ["", field.usual].includes(value(field.name))) continue;
    const given = (field.read ?? number)(value(field.name));
    const path = (field.dated && [given].flat().some(isDate) ? field.alias : field.name).split(".");
    path.slice(0, -1).reduce((part, name) => (part[name] ??= {}), request)[path.at(-1)] = given;
  }
  return request;
}
