// A book's change between two days, as a waterfall of its causes.
import { alike, bars, figure } from "./amounts.js";
import { SHOWN, showLines } from "./book-view.js";
import { count, row, say, showTable } from "./fields.js";

const PARTS = { time: "Time", spot: "Spot", volatility: "Volatility", carry: "Carry", events: "Events" };

export function showExplain(result, task) {
  const [{ total, smile }, priced] = [result.reply, showLines("change", result, task)];
  const values = `The value goes from ${figure(total.start_value)} to ${figure(total.end_value)}, of which ${figure(total.cash)} is cash received.`;
  const held = typeof smile === "string" ? smile : Object.entries(smile).map((pair) => pair.join(" ")).join(", ");
  say("explain-summary", `${count(priced.length, "position")} of ${result.fileName}, from ${result.from} to ${result.under}. ${values} Held still: ${held}.`);
  say("change-value", figure(total.change));
  let reached = 0;
  const spans = Object.keys(PARTS).map((name) => [reached, (reached += total[name])]);
  const [drawn, format] = [bars([...spans, [0, total.change]]), alike(spans.flat())];
  const foretold = { ...total.predictions, change: total.predicted };
  const rows = Object.entries({ ...PARTS, change: "Change" }).map(([name, label], k) => [label, format(total[name]), name in foretold ? format(foretold[name]) : "", drawn[k]]);
  rows.push(["Unexplained", "", format(total.unexplained), ""]);
  showTable("waterfall", ["", "By repricing", "By the Greeks", ""], rows.map((cells) => row("td", cells)));
  const columns = { change: "Change", ...PARTS, unexplained: "Unexplained" };
  const worst = priced.toSorted((a, b) => Math.abs(b.result.unexplained) - Math.abs(a.result.unexplained)).slice(0, SHOWN);
  showTable("attribution", ["Id", ...Object.values(columns)], worst.map((line) => row("td", [line.name, ...Object.keys(columns).map((name) => figure(line.result[name]))])));
}
