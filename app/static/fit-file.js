// A fit.json, which the service writes and opens, in words and dates.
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

/** The fit in a file, as the service opens it. Older formats lack some lists, which are then empty. */
export async function openFit(file, send) {
  const { fit, bad_fit, warnings } = await send("fits/read?allow_bad_fit=true", file).catch((error) => {
    // Its paths are those of the user's own file, and so they stay.
    for (const fault of error.faults ?? []) fault.isWorded ||= !fault.mayPass;
    throw error;
  });
  const lists = ["warnings", "excluded", "expiries", "quotes", "fitted_prices", "residuals"].map((name) => [name, Array.isArray(fit[name]) ? fit[name] : []]);
  const opened = { ...fit, ...Object.fromEntries(lists), bad_fit };
  return { ...opened, warnings: [...new Set([...warnings, ...opened.warnings])] };
}

/** What pricing under a fit takes. The rest is its quotes and their misses, which may be megabytes. */
export const essenceOf = ({ format, underlying, currency, fitted_on, model, market, bad_fit, stopped_early, warnings }) =>
  ({ format, underlying, currency, fitted_on, model, market, bad_fit, stopped_early, warnings });

/** Its model, underlying and date. */
export function nameOf({ model, market, underlying }) {
  const [of, on] = [underlying ? ` of ${underlying}` : "", market.valuation_date ? ` on ${titleOf(market.valuation_date)}` : ""];
  return `${model.type}${model.leverage?.length ? " with leverage" : ""}${of}${on}`;
}
