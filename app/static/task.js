// A section of the page: its form, one step running at a time, and which inputs made its result.
import { byId, element, placeFaults, say } from "./fields.js";
import { faultsOf, post } from "./service.js";
import { named, told, warned } from "./wording.js";

const TICK_MS = 500;

/** Add a section's lines of status and its buttons to its strip. */
function fillStrip(name) {
  const line = (part, properties) => element("p", { id: `${name}-${part}`, role: "status", ...properties });
  const button = (part, text) => element("button", { id: `${name}-${part}`, type: "button", hidden: true }, text);
  byId(`${name}-strip`).append(
    line("problem", { role: "alert", className: "problem" }),
    line("status"),
    element("progress", { id: `${name}-progress`, ariaLabel: "Work done", hidden: true }),
    line("stale", { className: "unconverged" }),
    button("stop", "Stop"),
    button("retry", "Try again"),
  );
}

/** The section whose elements' ids start with `name`. `ifLate` is its remedy for a missed deadline. */
export class Task {
  #running;
  #again;

  constructor(name, fields, ifLate) {
    Object.assign(this, { name, fields, ifLate, form: byId(`${name}-form`) });
    fillStrip(name);
    byId(`${name}-stop`).addEventListener("click", () => this.halt("Stopped.", this.#again));
    byId(`${name}-retry`).addEventListener("click", () => this.#again());
  }

  /** A fault, and a warning, in the words of this form. */
  named = (fault) => named(this.fields, fault, this.ifLate);
  warned = (warning) => warned(this.fields, warning);

  value = (name) => this.form.elements[name].value.trim();
  set = (name, given) => (this.form.elements[name].value = given);
  values = (fields = this.fields) => Object.fromEntries(fields.map(({ name }) => [name, this.value(name)]));

  /** Give `fields` these values, and those that have none their first. */
  fill(values, fields = this.fields) {
    for (const { name, choices, start = choices?.[0] ?? "" } of fields) {
      this.set(name, name in values && (!choices || choices.includes(values[name])) ? values[name] : start);
    }
  }

  /** Run one step in place of any that is running. Its faults are shown, and returned.
   *
   * The step is given `post`, and a `run` with its `signal` and a `status` and `progress` that it may change.
   * Once it is replaced or stopped, every `post` throws, so it shows nothing. */
  async attempt(status, step) {
    this.#running?.abort();
    const { signal } = (this.#running = new AbortController());
    const [run, started] = [{ signal, status }, Date.now()];
    const tick = () => {
      const seconds = Math.round((Date.now() - started) / 1000);
      const done = run.progress == null ? "" : `${Math.floor(100 * run.progress)}% after `;
      if (!signal.aborted) this.#say(seconds ? `${run.status || "Working"}… ${done}${seconds} s` : run.status && `${run.status}…`, run.progress);
    };
    this.#again = () => this.attempt(status, step);
    this.#show([]);
    const timer = setInterval(tick, TICK_MS);
    tick();
    let faults = [];
    try {
      await step((path, body) => post(path, body, run), run);
    } catch (error) {
      faults = faultsOf(error);
    }
    clearInterval(timer);
    if (signal.aborted) return [];
    this.#say("");
    this.#show(faults);
    return faults;
  }

  get isBusy() {
    return !byId(`${this.name}-stop`).hidden;
  }

  /** End the step that is running, since its inputs have changed. The service then stops its solve. */
  cancel() {
    this.#running?.abort();
    this.#say("");
    byId(`${this.name}-retry`).hidden = true;
  }

  /** Mark the element that shows a result, if the inputs that `made` it are not those of `now`. Both map labels to values. */
  markStale(id, made, now) {
    const changed = made ? Object.keys(made).filter((label) => made[label] !== now[label]) : [];
    byId(id).classList.toggle("stale", changed.length > 0);
    say(`${this.name}-stale`, changed.length ? `The result is out of date. Changed since: ${changed.join("; ")}.` : "");
  }

  /** End any step, say why, and offer to do `again`. */
  halt(why, again) {
    this.cancel();
    this.#again = again;
    say(`${this.name}-problem`, why);
    byId(`${this.name}-retry`).hidden = false;
  }

  #say(status, progress) {
    Object.assign(byId(`${this.name}-progress`), { hidden: progress == null, value: progress ?? 0 });
    say(`${this.name}-status`, status);
    byId(`${this.name}-stop`).hidden = !status;
  }

  #show(faults) {
    const unplaced = placeFaults(this.form, this.form?.hidden ? [] : this.fields, faults, (fault) => told(this.fields, fault, this.ifLate)).map(this.named);
    const marked = this.fields.filter(({ name }) => this.form.elements[name].getAttribute("aria-invalid") === "true");
    const placed = marked.length ? [`Fill in or mend: ${marked.map(({ label }) => label).join("; ")}.`] : [];
    say(`${this.name}-problem`, [...unplaced, ...placed].join(" "));
    byId(`${this.name}-retry`).hidden = !faults.some((fault) => fault.mayPass);
  }
}
