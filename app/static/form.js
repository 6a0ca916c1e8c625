// The form: its fields, the request that they stand for, and errors shown at them.

import { PRESETS } from "./presets.js";

const hasJumps = (value) => value("model.type") !== "heston";
const isSvcj = (value) => value("model.type") === "svcj";
const exercised = (style) => (value) => value("option.exercise") === style;
const list = (text) => text.split(/\s*[,;]\s*|\s+/).filter(Boolean);
// What is not a plain number is sent as it was typed, for the service to explain.
const number = (text) => (/^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d{1,2})?$/i.test(text) ? Number(text) : text);
const dividend = (text) => {
  const [time, ...amount] = text.split(":");
  return { time: number(time), amount: number(amount.join(":")) };
};

// A name is the field's path in a request. A field that is `local` is not part of the request.
const GROUPS = {
  "Start from": [
    { name: "preset", label: "A case from the paper", choices: Object.keys(PRESETS), wide: true, local: true },
  ],
  Model: [
    { name: "model.type", label: "Type", choices: ["heston", "bates", "svcj"] },
    { name: "model.v0", label: "v0, variance today" },
    { name: "model.kappa", label: "kappa, reversion speed" },
    { name: "model.theta", label: "theta, long-run variance" },
    { name: "model.sigma", label: "sigma, vol of variance" },
    { name: "model.rho", label: "rho, correlation" },
    { name: "model.jump_intensity", label: "Jumps a year", when: hasJumps },
    { name: "model.jump_mean", label: "Log jump, mean", when: hasJumps },
    { name: "model.jump_std", label: "Log jump, deviation", when: hasJumps },
    { name: "model.variance_jump_mean", label: "Variance jump, mean", when: isSvcj, start: 0.02 },
    { name: "model.jump_correlation", label: "Jump correlation", when: isSvcj, start: -0.5 },
  ],
  Market: [
    { name: "market.spot", label: "Spot" },
    { name: "market.rate", label: "Rate, as a decimal" },
    { name: "market.dividend_yield", label: "Dividend yield" },
    { name: "market.dividends", label: "Dividends, time:amount", hint: "0.25:2, 0.4:2", read: (text) => list(text).map(dividend) },
  ],
  Option: [
    { name: "option.type", label: "Type", choices: ["put", "call"] },
    { name: "option.exercise", label: "Exercise", choices: ["american", "european", "bermudan"] },
    { name: "option.strike", label: "Strike" },
    { name: "option.maturity", label: "Maturity, years" },
    { name: "option.exercise_times", label: "Exercise times", when: exercised("bermudan"), start: "0.1, 0.2", read: (text) => list(text).map(number) },
    { name: "option.earliest_exercise_time", label: "Earliest exercise, years", when: exercised("american"), hint: "0" },
  ],
  Service: [
    { name: "tolerance", label: "Tolerance, of the strike", hint: "1e-5" },
    { name: "X-API-Key", label: "API key, if needed", type: "password", local: true },
  ],
};
const FIELDS = Object.values(GROUPS).flat();

const form = document.getElementById("form");
const value = (name) => form.elements[name].value.trim();
const applies = (field) => !field.when || field.when(value);

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function control({ name, label, choices, wide, type = "text", hint = "", start = "" }) {
  const input = choices
    ? element("select", { name, id: name }, ...choices.map((choice) => new Option(choice)))
    : element("input", { name, id: name, type, placeholder: hint, value: start, spellcheck: false });
  input.setAttribute("aria-describedby", `${name}-fault`);
  const fault = element("p", { id: `${name}-fault`, className: "fault" });
  return element("div", { className: wide ? "wide" : "" }, element("label", { htmlFor: name }, label), input, fault);
}

function loadPreset() {
  for (const [part, values] of Object.entries(PRESETS[value("preset")])) {
    for (const [name, given] of Object.entries(values)) form.elements[`${part}.${name}`].value = given;
  }
  form.elements["market.dividends"].value = form.elements["option.earliest_exercise_time"].value = "";
}

export function buildForm(onChange) {
  for (const [title, fields] of Object.entries(GROUPS)) {
    form.append(element("fieldset", {}, element("legend", {}, title), ...fields.map(control)));
  }
  const changed = (event) => {
    if (!event || event.target.name === "preset") loadPreset();
    for (const field of FIELDS) form.elements[field.name].parentElement.hidden = !applies(field);
    onChange();
  };
  form.addEventListener("input", changed);
  form.addEventListener("submit", (event) => event.preventDefault());
  changed();
}

export const apiKey = () => value("X-API-Key");

export function readRequest() {
  const request = { model: {}, market: {}, option: {} };
  for (const field of FIELDS.filter((each) => !each.local && applies(each) && value(each.name))) {
    const [first, second] = field.name.split(".");
    (second ? request[first] : request)[second ?? first] = (field.read ?? number)(value(field.name));
  }
  return request;
}

/** Show each fault at its field, and return those that have none. */
export function showFaults(faults) {
  const isAt = (field, fault) => fault.field?.split("[")[0] === field.name;
  for (const field of FIELDS) {
    const fault = faults.find((each) => isAt(field, each));
    form.elements[field.name].setAttribute("aria-invalid", Boolean(fault));
    document.getElementById(`${field.name}-fault`).textContent = fault ? `${fault.cause} ${fault.remedy}` : "";
  }
  return faults.filter((fault) => !FIELDS.some((field) => isAt(field, fault)));
}
