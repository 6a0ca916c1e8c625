// Every fit that this tab has made or opened. None replaces another, and each has a name of its own.
import { nameOf } from "./fit-file.js";
import { drop, keep, kept, newId } from "./store.js";

const MOST = 12; // A fit holds its quotes, which may be megabytes. The oldest go first.

/** A short text that two fits share only if they price alike. */
const digestOf = ({ model, market }) => [...JSON.stringify([model, market])].reduce((sum, each) => (Math.imul(sum, 31) + each.charCodeAt(0)) >>> 0, 0).toString(36);

/** Oldest first. Each has an `id`, a `digest`, a `number`, a `name`, the `fit`, and the `inputs` that made it. */
export const shelf = (await Promise.all(((await kept("shelf")) ?? []).map(kept))).filter(Boolean);
const listeners = [];

/** `listener` is given each new entry. */
export const onNewFit = (listener) => listeners.push(listener);

export function shelve(fit, fileName, inputs) {
  const number = (shelf.at(-1)?.number ?? 0) + 1;
  const entry = { id: newId(), digest: digestOf(fit), number, name: `fit ${number} (${nameOf(fit)}, from ${fileName})`, fit, inputs };
  shelf.push(entry);
  for (const { id } of shelf.splice(0, shelf.length - MOST)) drop(id);
  keep(entry.id, entry);
  keep("shelf", shelf.map(({ id }) => id));
  for (const listener of listeners) listener(entry);
}
