// A book's risk in words and tables: totals, a heat map of the ladder, and vega by expiry.
import { alike, bars, colourOf, errorBar, figure, largest } from "./amounts.js";
import { SHOWN, showLines, some } from "./book-view.js";
import { byId, count, element, row, say, showFigures, showList, showTable } from "./fields.js";
import { notesOf, sourcesOf } from "./file-task.js";

const GREEKS = { delta: "Delta, shares", cash_gamma: "Cash gamma, 1%", theta_per_day: "Theta, a day", vega_per_point: "Vega, a point" };
const MORE = { cash_delta: "Cash delta", skew_per_point: "Skew, a point", rho_per_point: "Rho, a point", dividend_per_percent: "Dividends, 1%" };
const HELD = { sticky_strike: "Each strike keeps its implied volatility", model: "The model holds still" };

const signed = (shift) => `${shift > 0 ? "+" : ""}${Number((100 * shift).toPrecision(6))}`;
let ladder;

function termsOf({ option, note }) {
  if (note) return `note of ${note.notional ?? 100} from ${note.initial_spot}`;
  if (!option) return "stock";
  const { exercise, payoff, type, strike, expiry, maturity, barrier, average, forward_start: start } = option;
  const kind = payoff && payoff !== "vanilla" ? `${payoff} ` : "";
  const [style, level] = start ? ["forward-start", `${figure(100 * (start.moneyness ?? 1))}%`] : [average ? "Asian" : exercise, strike];
  return `${style} ${kind}${type} ${level}, ${expiry?.slice(0, 10) ?? `${figure(maturity)} years`}${barrier ? `, knock-${barrier.knock}` : ""}`;
}

/** The heat map of the day that is chosen. Every day has the same scale of colour. */
export function showDay() {
  const [day, all] = [byId("ladder-day").selectedIndex, ladder.value_change.flat(2)];
  const [changes, errors, most, format] = [ladder.value_change[day], ladder.error_estimate[day], largest(all) || 1, alike(all)];
  const failed = ladder.refit_failed[day];
  const cell = (change, error, hasFailed) => {
    const made = element("td", { title: `± ${errorBar(error)}` }, format(change) + (hasFailed ? "*" : ""));
    made.style.background = colourOf(change, (0.6 * Math.abs(change)) / most);
    return made;
  };
  const rows = ladder.spot_shifts.map((shift, spot) =>
    element("tr", {}, element("th", { scope: "row" }, `${signed(shift)}%`), ...changes.map((line, k) => cell(line[spot], errors[k][spot], failed[k][spot]))),
  );
  showTable("ladder", ["Spot", ...ladder.volatility_shifts.map((shift) => `vol ${signed(shift)}`)], rows);
  say("ladder-note", `Blue gains and orange loses. Each is good to ± ${errorBar(largest(errors.flat()))} or better.${failed.flat().includes(true) ? " * No leverage gives that smile, so the nearest is used." : ""}`);
}

/** The day of a maturity, where a year is 365 days from a valuation date; else its years. */
function dayOf(maturity, { valuation_date: today, day_count: dayCount = "ACT/365F" }) {
  const start = Date.parse(`${today?.length === 10 ? `${today}T12:00` : today?.slice(0, 16)}Z`); // By the market's own clock.
  if (dayCount !== "ACT/365F" || Number.isNaN(start)) return `${maturity.toFixed(3)} years`;
  return new Date(start + maturity * 365 * 864e5).toISOString().slice(0, 10);
}

/** `books` has each underlying's name and reply. */
function showVegas(books, market) {
  const buckets = books.flatMap(([name, book]) => book.vega_by_expiry.map((bucket) => ({ ...bucket, name })));
  const vegas = buckets.map((bucket) => bucket.vega_per_point);
  const [drawn, format] = [bars(vegas.map((vega) => [0, vega])), alike(vegas)];
  showTable("vegas", ["Expiry", "Vega", ""], buckets.map(({ name, maturity }, k) => row("td", [`${name} ${dayOf(maturity, market)}`.trim(), format(vegas[k]), drawn[k]])));
}

const withBar = (total, name) => figure(total[name]) + (name in total.errors ? ` ± ${errorBar(total.errors[name])}` : "");

/** `result` has the `reply` of /risk, and the `book` of /books/read. */
export function showRisk(result, task) {
  const [{ reply: risk, book }, priced] = [result, showLines("book", result, task)];
  const books = Object.entries(risk.by_underlying ?? { "": risk });
  const held = books.map(([name, { smile }]) => `${name && `${name}: `}${HELD[smile]}.`).join(" ");
  say("risk-summary", `${count(priced.length, "position")} of ${result.fileName}, under ${result.under}. ${held}`);
  say("book-value", figure(risk.total.value));
  const known = Object.entries({ ...GREEKS, ...MORE }).filter(([name]) => risk.total[name] != null);
  showFigures("totals", known.map(([name, label]) => [label, withBar(risk.total, name)]));
  const own = Object.entries(risk.by_underlying ?? {}).map(([name, { total }]) => [name, figure(total.value), ...Object.keys(GREEKS).map((greek) => withBar(total, greek))]);
  showTable("by-underlying", ["Underlying", "Value", ...Object.values(GREEKS)], own.map((cells) => row("td", cells)));

  ladder = risk.scenarios;
  byId("ladder-day").replaceChildren(...ladder.days.map((days) => new Option(days)));
  showDay();
  showVegas(books, result.market);

  const advice = priced.filter(({ result }) => result.exercise_now).map((line) => {
    const [action, { price, hold_value: hold }] = [line.quantity < 0 ? "Expect assignment on" : "Exercise", line.result];
    return `${action} ${line.name} (${termsOf(line)}): it is worth ${price.toFixed(4)} now, and ${hold.toFixed(4)} if held until tomorrow.`;
  });
  showList("exercise", advice.length ? some(advice) : ["None."]);
  const cellsOf = (line) => [line.name, termsOf(line), line.quantity, line.multiplier ?? 1, ...["price", "value", ...Object.keys(GREEKS)].map((name) => figure(line.result[name]))];
  const rows = priced.slice(0, SHOWN).map((line) => row("td", cellsOf(line)));
  if (priced.length > SHOWN) rows.push(row("td", [`And ${priced.length - SHOWN} more.`]));
  showTable("positions", ["Id", "Terms", "Quantity", "Multiplier", "Price", "Value", "Delta", "Cash gamma", "Theta", "Vega"], rows);
  showList("book-notes", [...sourcesOf(book), ...notesOf(book.skipped)]);
}
