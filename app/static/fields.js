// Labelled fields and their errors, for every form. Text is only ever set as text.
import "./rows.js";

const SAVING_MS = 60_000; // For which a download can still read its bytes.

export const byId = (id) => document.getElementById(id);
export const say = (id, text) => (byId(id).textContent = text);

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export const showList = (id, texts) => byId(id).replaceChildren(...texts.map((text) => element("li", {}, text)));

export const count = (n, noun, plural = `${noun}s`) => `${n.toLocaleString("en")} ${n === 1 ? noun : plural}`;
export const row = (tag, cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell ?? "")));
export const showTable = (id, heads, rows) => byId(id).replaceChildren(...(rows.length ? [row("th", heads), ...rows] : []));
export const showFigures = (id, pairs) =>
  byId(id).replaceChildren(...pairs.map(([name, text]) => element("div", {}, element("dt", {}, name), element("dd", {}, text))));

/** Have the browser save a file. */
export function save(blob, name) {
  const href = URL.createObjectURL(blob);
  element("a", { href, download: name }).click();
  setTimeout(URL.revokeObjectURL, SAVING_MS, href);
}

function control({ name, id = name, label, choices, columns, wide, type = "text", hint = "", start = "" }) {
  const input = choices
    ? element("select", { id }, ...choices.map((choice) => new Option(choice)))
    : columns
      ? element("field-rows", { id, role: "group", columns, value: start })
      : element("input", { id, type, placeholder: hint, value: start, spellcheck: false });
  input.setAttribute("name", name);
  input.setAttribute("aria-describedby", `${id}-fault`);
  const fault = element("p", { id: `${id}-fault`, className: "fault" });
  return element("div", { className: wide ? "wide" : "" }, element("label", { htmlFor: id }, label), input, fault);
}

export const fieldset = (title, fields) => element("fieldset", {}, element("legend", {}, title), ...fields.map(control));

/** Fields that are folded away until they are asked for, or one has a fault. */
export const folded = (title, fields) => element("details", {}, element("summary", {}, title), element("fieldset", {}, ...fields.map(control)));

/** Show each fault at the field of that name in `form`, and return those that have none on show.
 * `told` gives a fault's text. A field that is not in the service's units has a `remedy` of its own. */
export function placeFaults(form, fields, faults, told) {
  const isAt = (field, fault) =>
    !form.elements[field.name].parentElement.hidden && [field.name, field.alias].includes(fault.field?.split("[")[0] ?? "");
  for (const field of fields) {
    const [fault, input] = [faults.find((each) => isAt(field, each)), form.elements[field.name]];
    input.setAttribute("aria-invalid", Boolean(fault));
    if (fault) input.closest("details")?.setAttribute("open", "");
    say(`${input.id}-fault`, fault ? told({ ...fault, remedy: field.remedy ?? fault.remedy }) : "");
  }
  return faults.filter((fault) => !fields.some((field) => isAt(field, fault)));
}
