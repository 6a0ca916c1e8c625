// From what was typed to a request's values. What is not understood goes as typed, for the service to explain.
import { rowsIn } from "./rows.js";

export function number(text) {
  const plain = text.replace(/^[−–]/, "-");
  return /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d{1,2})?$/i.test(plain) ? Number(plain) : text;
}

export const isNumber = (text) => typeof number(text) === "number";
/** A number of percent, with or without its sign, as a decimal. */
export const percent = (text) => (isNumber(text.replace(/\s*%$/, "")) ? Number((number(text.replace(/\s*%$/, "")) / 100).toPrecision(15)) : text);
/** `70%` or `0.7`. */
export const share = (text) => (text.endsWith("%") ? percent(text) : number(text));
export const isDate = (text) => /\d[-/]\w+[-/]\d/.test(text);

/** The entries of a list. A lone comma between digits may be a decimal mark, so it splits nothing. */
export const entries = (text) =>
  text
    .replace(/\s+%/g, "%")
    .split(/\s*;\s*|,?\s+/)
    .flatMap((part) => (/^[^,]*\d,\d[^,]*$/.test(part) ? [part] : part.split(",")))
    .filter(Boolean);

export const DIVIDENDS = [
  { label: "Ex-date or time", hint: "2026-03-20 or 0.25" },
  { label: "Amount", hint: "1.5 or 1%" },
];
export const dividends = (text) =>
  rowsIn(text).map(([when, size = ""]) => ({
    ...(isDate(when) ? { date: when } : { time: number(when) }),
    ...(size.endsWith("%") ? { fraction: percent(size) } : { amount: number(size) }),
  }));

export const times = (text) => rowsIn(text).map(([when]) => number(when));
