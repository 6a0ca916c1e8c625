// What a risk and an explain both say of a book: its lines, those left out, and the warnings.
import { byId, say, showList } from "./fields.js";
import { errorBar } from "./amounts.js";
import { faultsIn } from "./service.js";

export const SHOWN = 500; // Lines of a list. The download has them all.
export const some = (lines) => (lines.length > SHOWN ? [...lines.slice(0, SHOWN), `And ${lines.length - SHOWN} more.`] : lines);

/** Show these in the elements whose ids start with `prefix`, and return the lines that have a result.
 * `reply` is that of /risk or /explain, and `book` that of /books/read. `task` is their section. */
export function showLines(prefix, { reply, book }, { named, warned }) {
  const lines = reply.positions.map((each, k) => ({ ...book.positions[k], ...each, name: book.positions[k].id }));
  const priced = lines.filter((line) => line.result);
  const failed = lines.filter((line) => line.error).map(({ name, error }) => `Left out of every figure, ${name}: ${named(faultsIn(error)[0])}`);
  const doubt = failed.length ? `, with ${failed.length} left out` : reply.total.converged ? "" : ", not converged";
  say(`${prefix}-error`, `± ${errorBar(reply.total.error_estimate)}${doubt}`);
  byId(`${prefix}-error`).className = doubt && "unconverged";
  showList(`${prefix}-left-out`, some(failed));
  const own = priced.flatMap(({ name, result }) => result.warnings.map((warning) => `${name}: ${warned(warning)}`));
  const whole = reply.warnings.filter((text) => !/^positions: .*left out/.test(text));
  showList(`${prefix}-warnings`, some([...[...book.warnings, ...whole].map(warned), ...own]));
  return priced;
}
