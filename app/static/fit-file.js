// fit.json, as `jumpmesh calibrate` writes it: making one from a reply, and opening one.
import { Refusal } from "./service.js";

const FORMAT = 2;
const LARGEST = 64 * 2 ** 20;
const DATED = { model: ["periods", "leverage"], market: ["rate_curve", "dividend_yield_curve"] };

// A plain date stands at the close, after the morning's expiries of its day.
const moment = (life) => (life.length === 10 ? `${life}T16` : life);
/** The order of two expiries of one chain, which are dates, timestamps or years. */
export const inTime = (a, b) => (moment(a) < moment(b) ? -1 : 1);
export const titleOf = (life) => (typeof life === "string" ? life.slice(0, 16).replace("T", " ") : `${life.toPrecision(3)} years`);
export const spotOf = ({ market }) => Number(market.spot.toPrecision(8));

/** The date of each of a fit's expiries, by its maturity. It is empty unless every one is sure. */
export function expiryDates({ quotes = [], fitted_prices = [], expiries = [] }) {
  const dates = [...new Set(quotes.filter((_, k) => fitted_prices[k] != null).map((quote) => quote.option.expiry))];
  const isSure = dates.length === expiries.length && dates.every((date) => typeof date === "string");
  if (isSure) dates.sort(inTime);
  return new Map(isSure ? expiries.map(({ maturity }, k) => [maturity, dates[k]]) : []);
}

/** From the replies of /calibrate and /quotes/read. What ends on an expiry is stored with its date. */
export function fitOf(reply, { quotes, skipped, underlying }) {
  const fit = { format: FORMAT, underlying, fitted_on: reply.market.valuation_date ?? null, ...reply, quotes, skipped };
  const dates = expiryDates(fit);
  const dated = ({ time, ...rest }) => (dates.has(time) ? { date: dates.get(time), ...rest } : { time, ...rest });
  for (const [part, names] of Object.entries(DATED)) {
    for (const name of names) fit[part][name] &&= fit[part][name].map(dated);
  }
  return fit;
}

/** The fit in a file of any format so far. The service checks its model and market when they are used. */
export async function openFit(file) {
  const refusal = (cause, remedy = "Give the output of jumpmesh calibrate.") => new Refusal([{ field: file.name, cause, remedy }]);
  if (file.size > LARGEST) throw refusal("It is too large to be a fit.");
  const fit = await file.text().then(JSON.parse).catch(() => Promise.reject(refusal("It is not JSON.")));
  if (![undefined, 1, FORMAT].includes(fit?.format)) {
    throw refusal(`This release reads formats up to ${FORMAT}, and it has another.`, "Upgrade jumpmesh, or fit again with this one.");
  }
  if (typeof fit?.model?.type !== "string" || typeof fit.market?.spot !== "number") throw refusal("It has no model, or no market with a spot.");
  for (const name of ["warnings", "excluded", "expiries", "quotes", "fitted_prices", "residuals"]) {
    if (!Array.isArray(fit[name])) fit[name] = [];
  }
  if (fit.fitted_on && fit.fitted_on !== fit.market.valuation_date) {
    fit.warnings.unshift(`fit: its valuation date was changed by hand, so that of the fit is used, ${fit.fitted_on}. The command ages a fit, with --valuation-date.`);
    fit.market.valuation_date = fit.fitted_on;
  }
  return fit;
}

/** A few words that tell one fit from another. */
export function nameOf({ model, market, underlying }) {
  const [of, on] = [underlying ? ` of ${underlying}` : "", market.valuation_date ? ` on ${titleOf(market.valuation_date)}` : ""];
  return `the ${model.type} fit${of}${on}${model.leverage?.length ? ", with leverage" : ""}`;
}
