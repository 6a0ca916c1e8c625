// The form: its fields, the request that they stand for, and errors shown at them.

import { byId, dividends, fieldset, list, number, placeFaults, say } from "./fields.js";
import { PRESETS } from "./presets.js";

const isOneOf = (name, ...choices) => (value) => choices.includes(value(name));
const [hasJumps, hasNormalJumps] = [isOneOf("model.type", "bates", "svcj", "kou"), isOneOf("model.type", "bates", "svcj")];
const [isSvcj, isKou] = [isOneOf("model.type", "svcj"), isOneOf("model.type", "kou")];
const exercised = (style) => isOneOf("option.exercise", style);
const hasBarrier = isOneOf("option.barrier.knock", "out", "in");
const isRange = isOneOf("option.payoff", "range");
const isWatchedAlways = (value) => hasBarrier(value) && !value("option.barrier.monitoring_times");
const numbers = (text) => list(text).map(number);

// A name is the field's path in a request. A field that is `local` is not part of the request,
// and nor is one that is empty or has its `usual` value. Under a fit with a valuation date, a field
// with an `alias` that is `dated` takes a date too, and sends it under that name.
const GROUPS = {
  "Start from": [
    { name: "preset", label: "A case from the paper", choices: Object.keys(PRESETS), wide: true, local: true },
  ],
  Model: [
    { name: "model.type", label: "Type", choices: ["heston", "bates", "svcj", "kou"] },
    { name: "model.v0", label: "v0, variance today" },
    { name: "model.kappa", label: "kappa, reversion speed" },
    { name: "model.theta", label: "theta, long-run variance" },
    { name: "model.sigma", label: "sigma, vol of variance" },
    { name: "model.rho", label: "rho, correlation" },
    { name: "model.jump_intensity", label: "Jumps a year", when: hasJumps },
    { name: "model.jump_mean", label: "Log jump, mean", when: hasNormalJumps },
    { name: "model.jump_std", label: "Log jump, deviation", when: hasNormalJumps },
    { name: "model.variance_jump_mean", label: "Variance jump, mean", when: isSvcj, start: 0.02 },
    { name: "model.jump_correlation", label: "Jump correlation", when: isSvcj, start: -0.5 },
    { name: "model.jump_up_probability", label: "Chance that a jump is up", when: isKou, start: 0.3 },
    { name: "model.jump_up_mean", label: "Log jump up, mean", when: isKou, start: 0.05 },
    { name: "model.jump_down_mean", label: "Log jump down, mean", when: isKou, start: 0.15 },
  ],
  Market: [
    { name: "market.spot", label: "Spot" },
    { name: "market.rate", label: "Rate, as a decimal" },
    { name: "market.dividend_yield", label: "Dividend yield" },
    { name: "market.dividends", label: "Dividends, time:amount", hint: "0.25:2, 0.4:2", read: dividends },
  ],
  Option: [
    { name: "option.type", label: "Type", choices: ["put", "call"] },
    { name: "option.exercise", label: "Exercise", choices: ["american", "european", "bermudan"] },
    { name: "option.strike", label: "Strike" },
    { name: "option.maturity", alias: "option.expiry", dated: true, label: "Maturity, years" },
    { name: "option.exercise_times", label: "Exercise times", when: exercised("bermudan"), start: "0.1, 0.2", read: numbers },
    { name: "option.earliest_exercise_time", label: "Earliest exercise, years", when: exercised("american"), hint: "0" },
    { name: "option.payoff", label: "Payoff", choices: ["vanilla", "cash_or_nothing", "asset_or_nothing", "range"], usual: "vanilla" },
    { name: "option.upper_strike", label: "Upper strike", when: isRange },
    { name: "option.cash", label: "Cash paid", when: isOneOf("option.payoff", "cash_or_nothing", "range"), hint: "1" },
  ],
  Barrier: [
    { name: "option.barrier.knock", alias: "option.barrier", label: "Knock", choices: ["none", "out", "in"], usual: "none" },
    { name: "option.barrier.rebate", label: "Rebate", when: hasBarrier, hint: "0" },
    { name: "option.barrier.lower", label: "Lower level", when: hasBarrier },
    { name: "option.barrier.upper", label: "Upper level", when: hasBarrier },
    { name: "option.barrier.monitoring_times", label: "Watched at times", when: hasBarrier, hint: "always", read: numbers, wide: true },
    { name: "option.barrier.start_time", alias: "option.barrier.start_date", dated: true, label: "Watched from, years", when: isWatchedAlways, hint: "now" },
    { name: "option.barrier.end_time", alias: "option.barrier.end_date", dated: true, label: "Watched until, years", when: isWatchedAlways, hint: "expiry" },
  ],
  Service: [
    { name: "tolerance", label: "Tolerance, of the strike", hint: "1e-5" },
    { name: "X-API-Key", label: "API key, if needed", type: "password", local: true },
  ],
};
const FIELDS = Object.values(GROUPS).flat();

const FIT_TOLERANCE = "1e-4"; // Fitted models cost more, and the curves take many prices.

const form = byId("form");
const value = (name) => form.elements[name].value.trim();
const set = (name, given) => (form.elements[name].value = given);
let fit, changed; // `fit` gives the model and the market, if one is in use.

const isFitted = ({ name }) => name !== "market.spot" && /^(preset|model|market)/.test(name);
const applies = (field) => !(fit && isFitted(field)) && (!field.when || field.when(value));
const beside = (name, ratio) => Number((ratio * value(name)).toPrecision(4)) || "";

function clearTerms() {
  for (const field of FIELDS.filter((each) => each.usual)) set(field.name, field.usual);
  for (const name of ["earliest_exercise_time", "upper_strike", "barrier.lower", "barrier.upper"]) set(`option.${name}`, "");
}

function loadPreset() {
  clearTerms();
  set("market.dividends", "");
  for (const [part, values] of Object.entries(PRESETS[value("preset")])) {
    for (const [name, given] of Object.entries(values)) set(`${part}.${name}`, given);
  }
}

/** Give a choice that was just made the terms that it cannot do without. */
function complete(name) {
  if (name === "preset") loadPreset();
  if (name === "option.barrier.knock" && !value("option.barrier.lower") && !value("option.barrier.upper")) {
    set("option.barrier.lower", beside("market.spot", 0.8));
  }
  if (name === "option.payoff" && isRange(value)) {
    set("option.exercise", "european");
    if (!value("option.upper_strike")) set("option.upper_strike", beside("option.strike", 1.1));
  }
}

/** Price with a fit's model and market, which `name` describes, or with none go back to the preset. */
export function useFit(given, name) {
  fit = given;
  byId("in-use").hidden = !fit;
  form.elements["option.maturity"].labels[0].textContent = fit?.market.valuation_date ? "Maturity, years or date" : "Maturity, years";
  if (!fit) return changed("preset");
  say("in-use-name", `Pricing with ${name}.`);
  clearTerms();
  set("market.spot", Number(fit.market.spot.toPrecision(8)));
  set("option.strike", Number(fit.market.spot.toPrecision(3)));
  if (!value("tolerance")) set("tolerance", FIT_TOLERANCE);
  changed();
}

export function buildForm(onChange) {
  form.append(...Object.entries(GROUPS).map(([title, fields]) => fieldset(title, fields)));
  changed = (name) => {
    complete(name);
    for (const field of FIELDS) form.elements[field.name].parentElement.hidden = !applies(field);
    for (const group of form.querySelectorAll("fieldset")) group.hidden = !group.querySelector("div:not([hidden])");
    onChange();
  };
  form.addEventListener("input", (event) => changed(event.target.name));
  form.addEventListener("submit", (event) => event.preventDefault());
  byId("leave-fit").addEventListener("click", () => useFit());
  changed("preset");
}

export const apiKey = () => value("X-API-Key");

export function readRequest() {
  const request = { model: fit?.model ?? {}, market: { ...fit?.market, spot: undefined }, option: {} };
  for (const field of FIELDS) {
    if (field.local || !applies(field) || ["", field.usual].includes(value(field.name))) continue;
    const given = (field.read ?? number)(value(field.name));
    const isDate = field.dated && fit?.market.valuation_date && typeof given === "string";
    const path = (isDate ? field.alias : field.name).split(".");
    path.slice(0, -1).reduce((part, name) => (part[name] ??= {}), request)[path.at(-1)] = given;
  }
  return request;
}

/** Show each fault at its field, and return those that have none. */
export const showFaults = (faults) => placeFaults(form, FIELDS, faults);
