// The requests behind each figure. `post` sends one and returns its reply.

import { draw } from "./plots.js";

const POINTS = 81;
// Under a leverage every curve takes solves of its own, and the eye needs no more than this.
const [LEVERAGED_POINTS, LEVERAGED_TOLERANCE] = [41, 5e-4];
const YEAR_MS = 365 * 864e5;

/** Levels around the spot, the strike and any barrier, out to about `deviations` standard deviations. */
function ladder({ model, market, option }, deviations, count) {
  const { jump_up_probability: up = 0, jump_up_mean = 0, jump_down_mean = 0, jump_mean = 0, jump_std = 0 } = model;
  const squaredJump = jump_mean ** 2 + jump_std ** 2 + 2 * (up * jump_up_mean ** 2 + (1 - up) * jump_down_mean ** 2);
  const variance = (model.v0 + model.theta) / 2 + (model.jump_intensity ?? 0) * squaredJump;
  const years = option.maturity ?? (Date.parse(option.expiry) - Date.parse(market.valuation_date)) / YEAR_MS;
  const deviation = Math.sqrt(variance * (years >= 0 ? years : 1));
  const reach = Math.exp(Math.min(Math.max(deviations * deviation, 0.01), 0.6));
  const [lower, upper] = [option.barrier?.lower ?? Infinity, option.barrier?.upper ?? 0];
  const low = Math.min(Math.min(market.spot, option.strike) / reach, lower / reach ** 0.2);
  const high = Math.max(Math.max(market.spot, option.upper_strike ?? option.strike) * reach, upper * reach ** 0.2);
  return Array.from({ length: count }, (_, k) => low + ((high - low) * k) / (count - 1));
}

function european(request, changes = {}) {
  const { type, strike, maturity, expiry } = request.option;
  return { ...request, option: { type, strike, maturity, expiry, exercise: "european", ...changes } };
}

async function resultsOf(reply) {
  const results = (await reply).results.map((item) => item.result);
  const doubtful = results.filter((result) => !result?.converged).length;
  return { results, note: doubtful ? `${doubtful} of the prices failed or missed the tolerance.` : "" };
}

export async function drawSpotCurves(request, post) {
  const { type, strike, upper_strike, payoff, cash, barrier } = request.option;
  const spots = ladder(request, 2, request.model.leverage ? LEVERAGED_POINTS : POINTS);
  const tolerance = request.model.leverage ? Math.max(request.tolerance ?? 0, LEVERAGED_TOLERANCE) : request.tolerance;
  const at = (base) => spots.map((spot) => ({ ...base, tolerance, market: { ...base.market, spot } }));
  const requests = [...at(request), ...at(european(request, { payoff, cash, upper_strike }))];
  const { results, note } = await resultsOf(post("price/batch", { requests }));
  const line = (from, read) => results.slice(from, from + spots.length).map((result) => (result ? read(result) : null));
  const both = (read) => ({ "This option": line(0, read), [barrier ? "European, no barrier" : "European"]: line(spots.length, read) });
  const paid = spots.map((spot) => {
    if (payoff === "range") return strike < spot && spot < upper_strike ? (cash ?? 1) : 0;
    const gain = type === "call" ? spot - strike : strike - spot;
    return gain < 0 ? 0 : ({ cash_or_nothing: cash ?? 1, asset_or_nothing: spot }[payoff] ?? gain);
  });
  draw("plot-price", "Spot", spots, { ...both((result) => result.price), Payoff: paid }, note);
  draw("plot-delta", "Spot", spots, both((result) => result.greeks.delta));
  draw("plot-gamma", "Spot", spots, both((result) => result.greeks.gamma));
}

export async function drawBoundary(request, post) {
  const { exercise_boundary: all, warnings } = await post("price", { ...request, outputs: ["exercise_boundary"] });
  if (!all) return draw("plot-boundary", "Time", [], {}, warnings.find((each) => each.startsWith("exercise_boundary")));
  // An American's boundary may jump to the strike at expiry, which a line would misdraw.
  const points = request.option.exercise === "american" ? all.slice(0, -1) : all;
  const lines = {};
  for (const [label, name] of [["Critical spot", "spot"], ["Far boundary", "far_spot"]]) {
    if (points.some((point) => point[name] != null)) lines[label] = points.map((point) => point[name]);
  }
  const note = Object.keys(lines).length ? "" : "Early exercise is not allowed, or does not pay at any likely spot.";
  draw("plot-boundary", "Time", points.map((point) => point.time), lines, note);
}

export async function drawSmile(request, post) {
  const strikes = ladder(european(request), 2, 41);
  const options = strikes.map((strike) => european(request, { strike, type: strike < request.market.spot ? "put" : "call" }).option);
  const { option, ...shared } = request;
  const { results, note } = await resultsOf(post("price/chain", { ...shared, options, outputs: ["implied_volatility"] }));
  const smile = results.map((result) => (result?.implied_volatility == null ? null : 100 * result.implied_volatility));
  if (smile.every((value) => value == null)) draw("plot-smile", "Strike", [], {}, "No price here has a time value.");
  else draw("plot-smile", "Strike", strikes, { Volatility: smile }, note);
}
