// What the fit and the risk share: a file, the terms that were typed for it, and how it was read.
import { byId, element, say } from "./fields.js";
import { keep, kept } from "./store.js";
import { Task } from "./task.js";

const [SHOWN_ROWS, SHOWN_REASONS] = [8, 50];

/** The query that chains and books are both read with. */
export const READING = [
  { name: "exercise", label: "Exercise style", choices: ["", "american", "european"] },
  { name: "type", label: "Type, if only one", choices: ["", "call", "put"] },
  { name: "expiry", label: "Expiry, if only one", hint: "2026-03-20" },
  { name: "underlying", label: "Underlying, of several" },
  { name: "sheet", label: "Sheet, name or number" },
  { name: "columns", label: "Columns", hint: "strike=K,expiry=E" },
  { name: "units", label: "Units of columns", hint: "Size=millions" },
  { name: "words", label: "Meanings of words", hint: "V=sell,A=buy" },
  { name: "decimal", label: "Decimal mark", choices: ["", "point", "comma"] },
  { name: "date_order", label: "Order in a date", choices: ["", "dmy", "mdy", "ymd"] },
];

export const prefixed = (task, fields) => fields.map((field) => ({ ...field, id: `${task}-${field.name}` }));

/** A task whose form is about one `file`, which has an `id`, a `name` and a `blob`.
 *
 * What was typed for one file says nothing of the next, so a new one starts with a blank form, but for
 * fields that are `lasting`. The last that gave a result is put aside with its terms, and one click
 * brings it back. */
export class FileTask extends Task {
  file;
  #settled; // The file and the terms of the last result.

  /** `onFile` reads the file that is now in hand. `onChange` is told of every change of the inputs. */
  async start(onFile, onChange) {
    Object.assign(this, { onFile, onChange });
    this.form.addEventListener("input", () => this.#changed());
    const back = byId(`${this.name}-strip`).appendChild(element("button", { id: `${this.name}-back`, type: "button", hidden: true }));
    back.addEventListener("click", () => this.#use(this.#settled));
    const { file, values, settled } = (await kept(`${this.name}-form`)) ?? {};
    [this.file, this.#settled] = [file, settled];
    this.fill(values ?? {});
    this.#changed();
  }

  take = (file) => this.#use({ file, values: this.values(this.fields.filter(({ lasting }) => lasting)) });

  /** Run a long `step` as `attempt` does, and remember until it ends that `what` is running. */
  undertake(what, status, step) {
    this.attempt(status, async (send, run) => {
      const forget = () => sessionStorage.removeItem(this.name);
      sessionStorage.setItem(this.name, what);
      run.signal.addEventListener("abort", forget);
      try {
        await step(send, run);
        forget();
      } catch (error) {
        // A page that is being left sees its requests fail, as if the service had not answered.
        if (!run.signal.aborted && !error.faults?.some((fault) => fault.mayPass)) forget();
        throw error;
      }
    });
  }

  /** If a reload ended a run, say so. `again` is given what it was. */
  offerUnfinished(again) {
    const what = sessionStorage.getItem(this.name);
    if (!what || !this.file || this.isBusy) return;
    sessionStorage.removeItem(this.name);
    this.halt(`The page was reloaded before the ${what} was done, which ended it.`, () => again(what));
  }

  /** The file in hand, with its terms, has given a result. */
  settle() {
    this.#settled = { file: this.file, values: this.values() };
    this.#changed();
  }

  /** What a result depends on, by label. */
  inputs = () => ({ "the file": this.file?.id, ...Object.fromEntries(this.fields.map(({ name, label }) => [label, this.value(name)])) });

  /** The query of those of `fields` that are filled in, and of any `more` that have a value. */
  query = (fields, more = {}) => new URLSearchParams(Object.entries({ ...this.values(fields), ...more }).filter(([, given]) => given));

  #use({ file, values }) {
    if (this.file && this.file.id === this.#settled?.file.id) this.#settled.values = this.values();
    this.file = file;
    this.fill(values);
    this.#changed();
    byId(this.name).scrollIntoView();
    this.onFile();
  }

  #changed() {
    this.form.hidden = !this.file;
    say(`${this.name}-file`, this.file?.name);
    byId(`${this.name}-back`).hidden = !this.#settled || this.#settled.file.id === this.file.id;
    say(`${this.name}-back`, `Back to the earlier ${this.#settled?.file.name}`);
    keep(`${this.name}-form`, { file: this.file, values: this.values(), settled: this.#settled });
    this.onChange();
  }
}

/** Where each term of a file came from, as lines of text. */
export const sourcesOf = (reply) => reply.read.map(({ what, source }) => `${what}: ${source}`);

/** A file's skipped rows, with one line for each reason. */
export function notesOf(skipped) {
  const reasons = [...Map.groupBy(skipped, ({ reason }) => reason)];
  const rowsOf = (rows) => rows.slice(0, SHOWN_ROWS).map(({ row }) => row).join(", ") + (rows.length > SHOWN_ROWS ? " and more" : "");
  const lines = reasons.slice(0, SHOWN_REASONS).map(([reason, rows]) => `Skipped in row ${rowsOf(rows)}: ${reason}`);
  return [...lines, ...(reasons.length > SHOWN_REASONS ? [`And ${reasons.length - SHOWN_REASONS} more reasons.`] : [])];
}
