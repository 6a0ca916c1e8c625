// A few expiries at a time: each one's fitted smile against its bid-ask band, and its leverage.
import { byId, element } from "./fields.js";
import { inTime, titleOf } from "./fit-file.js";
import { drawLeverage } from "./leverage.js";
import { clear, draw } from "./plots.js";

export const lifeOf = ({ option }) => option.expiry ?? option.maturity;

const slicesOf = (fit) => (fit.model.leverage ?? []).map((slice) => [slice.date ?? slice.time, slice]);
const atOnce = () => (matchMedia("(max-width: 860px)").matches ? 1 : 3);

/** The fitted quotes by expiry, in order of strike. Of a call and a put, that out of the money is kept. */
function byExpiry(fit) {
  const expiries = new Map();
  fit.quotes.forEach((quote, k) => {
    if (fit.fitted_prices[k] == null) return;
    if (!expiries.has(lifeOf(quote))) expiries.set(lifeOf(quote), new Map());
    const [strikes, { type, strike }] = [expiries.get(lifeOf(quote)), quote.option];
    if (!strikes.has(strike) || (type === "put") === strike < fit.market.spot) {
      strikes.set(strike, { ...quote, fitted: fit.fitted_prices[k], residual: fit.residuals[k] });
    }
  });
  const inOrder = (map) => [...map].sort(([a], [b]) => inTime(a, b));
  return inOrder(expiries).map(([life, strikes]) => [life, inOrder(strikes).map(([, quote]) => quote)]);
}

/** List the expiries that can be drawn: those of the quotes, or else of the leverage. */
export function offerSmiles(fit) {
  clear(byId("smiles"));
  const smiles = byExpiry(fit);
  const lives = (smiles.length ? smiles : slicesOf(fit)).map(([life]) => life);
  byId("first-smile").replaceChildren(...lives.map((life) => new Option(titleOf(life))));
  byId("smile-choice").hidden = lives.length <= atOnce();
}

/** The slices that end on these expiries, or else those at their share of the way through. */
function showLeverage(fit, lives, first) {
  const slices = slicesOf(fit);
  if ((byId("plot-leverage").hidden = !slices.length)) return;
  const start = Math.floor((first * slices.length) / byId("first-smile").length);
  const own = slices.filter(([life]) => lives.includes(life)).slice(0, atOnce());
  const shown = own.length ? own : slices.slice(start, start + atOnce());
  drawLeverage(Object.fromEntries(shown.map(([life, slice]) => [`L up to ${titleOf(life)}`, slice])), fit.market.spot);
}

/** Draw from the expiry that is chosen. `post` sends a request and returns its reply. */
export async function drawSmiles(fit, post) {
  const first = Math.max(byId("first-smile").selectedIndex, 0);
  const smiles = byExpiry(fit).slice(first, first + atOnce());
  showLeverage(fit, smiles.map(([life]) => life), first);
  const drawn = [];
  for (const [life, quotes] of smiles) drawn.push([life, quotes, await volatilitiesOf(fit, quotes, post)]);
  clear(byId("smiles"));
  byId("smiles").append(...drawn.map(([life], k) => element("figure", { id: `smile-${k}` }, element("figcaption", {}, `${titleOf(life)}: volatility, %`))));
  drawn.forEach(([, quotes, lines], k) => draw(`smile-${k}`, "Strike", quotes.map((quote) => quote.option.strike), lines));
}

/** One smile's lines, in percent. */
async function volatilitiesOf(fit, quotes, post) {
  const hasSpreads = quotes.some((quote) => quote.bid || quote.ask);
  const sides = hasSpreads ? ["fitted", "bid", "ask"] : ["fitted"];
  // Beside an implied volatility, a bid and an ask are volatilities too.
  const isVolatility = (quote, side) => side !== "fitted" && quote.implied_volatility != null;
  const asked = sides.flatMap((side) => quotes.map((quote) => ({ option: quote.option, price: quote[side] ?? 0 })));
  const { results } = await post("implied-volatility", { market: fit.market, quotes: asked });
  const [Fitted, Bid, Ask] = sides.map((side, number) =>
    quotes.map((quote, k) => {
      const volatility = isVolatility(quote, side) ? quote[side] : results[number * quotes.length + k].implied_volatility;
      return volatility ? 100 * volatility : null;
    }),
  );
  return hasSpreads ? { Fitted, Bid, Ask } : { Fitted, Quoted: Fitted.map((value, k) => value && value - 100 * quotes[k].residual) };
}
