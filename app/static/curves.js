// The requests behind each figure. `post` sends one and returns its reply.

import { draw } from "./plots.js";

const POINTS = 81;

/** Levels around both the spot and the strike, out to about `deviations` standard deviations. */
function ladder({ model, market, option }, deviations, count) {
  const jumps = (model.jump_intensity ?? 0) * ((model.jump_mean ?? 0) ** 2 + (model.jump_std ?? 0) ** 2);
  const spread = Math.sqrt(((model.v0 + model.theta) / 2 + jumps) * option.maturity);
  const reach = Math.exp(Math.min(Math.max(deviations * spread, 0.01), 0.6));
  const [low, high] = [Math.min(market.spot, option.strike) / reach, Math.max(market.spot, option.strike) * reach];
  return Array.from({ length: count }, (_, k) => low + ((high - low) * k) / (count - 1));
}

function european(request, changes = {}) {
  const { type, strike, maturity } = request.option;
  return { ...request, option: { type, strike, maturity, exercise: "european", ...changes } };
}

async function batch(post, requests) {
  const results = (await post("price/batch", { requests })).results.map((item) => item.result);
  const doubtful = results.filter((result) => !result?.converged).length;
  return { results, note: doubtful ? `${doubtful} of the prices failed or missed the tolerance.` : "" };
}

export async function drawSpotCurves(request, post) {
  const spots = ladder(request, 2, POINTS);
  const at = (base) => spots.map((spot) => ({ ...base, market: { ...base.market, spot } }));
  const { results, note } = await batch(post, [...at(request), ...at(european(request))]);
  const line = (from, read) => results.slice(from, from + POINTS).map((result) => (result ? read(result) : null));
  const both = (read) => ({ "This option": line(0, read), European: line(POINTS, read) });
  const sign = request.option.type === "call" ? 1 : -1;
  const payoff = spots.map((spot) => Math.max(sign * (spot - request.option.strike), 0));
  draw("plot-price", "Spot", spots, { ...both((result) => result.price), Payoff: payoff }, note);
  draw("plot-delta", "Spot", spots, both((result) => result.greeks.delta));
  draw("plot-gamma", "Spot", spots, both((result) => result.greeks.gamma));
}

export async function drawBoundary(request, post) {
  const all = (await post("price", { ...request, outputs: ["exercise_boundary"] })).exercise_boundary;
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
  const strikes = ladder(request, 2, request.market.dividends ? 15 : 41);
  const quote = (strike) => european(request, { strike, type: strike < request.market.spot ? "put" : "call" });
  const { results, note } = await batch(post, strikes.map((strike) => ({ ...quote(strike), outputs: ["implied_volatility"] })));
  const smile = results.map((result) => (result?.implied_volatility == null ? null : 100 * result.implied_volatility));
  if (smile.every((value) => value == null)) draw("plot-smile", "Strike", [], {}, "No price here has a time value.");
  else draw("plot-smile", "Strike", strikes, { Volatility: smile }, note);
}
