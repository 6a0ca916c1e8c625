// The requests behind each figure. `post` sends one and returns its reply.

import { draw } from "./plots.js";

const POINTS = 81;
// Under a leverage every curve takes solves of its own, and the eye needs no more than this.
const [LEVERAGED_POINTS, LEVERAGED_TOLERANCE] = [41, 5e-4];
const [NOTE_LOW, NOTE_HIGH] = [0.4, 1.3]; // Of the initial spot. A note's levels lie between them.
const [SIMULATED_POINTS, SIMULATED_TOLERANCE] = [13, 2e-3]; // Each is a simulation, on the same paths.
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

/** What an option pays at expiry, if a barrier that the spot is short of has not been hit on the way. */
function payoffOf({ type, strike, upper_strike, payoff, cash = 1, barrier }, spot) {
  const isHit = barrier?.hit || spot <= barrier?.lower || spot >= barrier?.upper;
  if (barrier && isHit === (barrier.knock === "out")) return barrier.rebate ?? 0;
  if (payoff === "range") return strike < spot && spot < upper_strike ? cash : 0;
  const gain = type === "call" ? spot - strike : strike - spot;
  return gain < 0 ? 0 : ({ cash_or_nothing: cash, asset_or_nothing: spot }[payoff] ?? gain);
}

async function drawSpotCurves(request, post) {
  const { upper_strike, payoff, cash, barrier } = request.option;
  const spots = ladder(request, 2, request.model.leverage ? LEVERAGED_POINTS : POINTS);
  const tolerance = request.model.leverage ? Math.max(request.tolerance ?? 0, LEVERAGED_TOLERANCE) : request.tolerance;
  const at = (base) => spots.map((spot) => ({ ...base, tolerance, market: { ...base.market, spot } }));
  const requests = [...at(request), ...at(european(request, { payoff, cash, upper_strike }))];
  const { results, note } = await resultsOf(post("price/batch", { requests }));
  const line = (from, read) => results.slice(from, from + spots.length).map((result) => (result ? read(result) : null));
  const both = (read) => ({ "This option": line(0, read), [barrier ? "European, no barrier" : "European"]: line(spots.length, read) });
  const paid = spots.map((spot) => payoffOf(request.option, spot));
  draw("plot-price", "Spot", spots, { ...both((result) => result.price), [barrier ? "Payoff, if not hit before" : "Payoff"]: paid }, note);
  draw("plot-delta", "Spot", spots, both((result) => result.greeks.delta));
  draw("plot-gamma", "Spot", spots, both((result) => result.greeks.gamma));
}

/** One contract's price and Greeks at some spots, to no finer a tolerance than `coarse`. Its lines have this `label`. */
async function drawAtSpots(request, post, label, spots, coarse) {
  const tolerance = Math.max(request.tolerance ?? 0, coarse);
  const requests = spots.map((spot) => ({ ...request, tolerance, market: { ...request.market, spot } }));
  const { results, note } = await resultsOf(post("price/batch", { requests }));
  const line = (read) => ({ [label]: results.map((result) => (result ? read(result) : null)) });
  draw("plot-price", "Spot", spots, line((result) => result.price), note);
  draw("plot-delta", "Spot", spots, line((result) => result.greeks.delta));
  draw("plot-gamma", "Spot", spots, line((result) => result.greeks.gamma));
}

const drawAsian = (request, post) => drawAtSpots(request, post, "This option", ladder(request, 1.5, SIMULATED_POINTS), SIMULATED_TOLERANCE);

async function drawBoundary(request, post) {
  const { exercise_boundary: all, warnings } = await post("price", { ...request, outputs: ["exercise_boundary"] });
  if (!all) return draw("plot-boundary", "Time", [], {}, warnings.find((each) => each.startsWith("exercise_boundary"))?.replace("exercise_boundary:", "There is"));
  // An American's boundary may jump to the strike at expiry, which a line would misdraw.
  const points = request.option.exercise === "american" ? all.slice(0, -1) : all;
  // With a schedule or a dividend, nobody may exercise between two points.
  const isDots = request.option.exercise !== "american" || Boolean(request.market.dividends?.length);
  const lines = {};
  for (const [label, name] of [["Critical spot", "spot"], ["Far boundary", "far_spot"]]) {
    if (points.some((point) => point[name] != null)) lines[label] = points.map((point) => point[name]);
  }
  const note = Object.keys(lines).length ? "" : "Early exercise is not allowed, or does not pay at any likely spot.";
  draw("plot-boundary", "Time", points.map((point) => point.time), lines, note, isDots);
}

/** A note's value and Greeks against the spot, and its chance of ending at each observation. */
async function drawNote(request, post) {
  const { initial_spot } = request.note;
  const spots = Array.from({ length: LEVERAGED_POINTS }, (_, k) => initial_spot * (NOTE_LOW + ((NOTE_HIGH - NOTE_LOW) * k) / (LEVERAGED_POINTS - 1)));
  const { redemption } = await post("price", { ...request, outputs: ["redemption"] });
  const chances = redemption.probabilities.map((chance) => 100 * chance);
  const about = `It is expected to live ${redemption.expected_life.toFixed(2)} years. The chance of a loss is ${(100 * redemption.loss_probability).toFixed(1)}%.`;
  draw("plot-redemption", "Observation to come", chances.map((_, k) => k + 1), { Chance: chances }, about, true);
  await drawAtSpots(request, post, "This note", spots, LEVERAGED_TOLERANCE);
}

async function drawSmile(request, post) {
  const strikes = ladder(european(request), 2, 41);
  const options = strikes.map((strike) => european(request, { strike, type: strike < request.market.spot ? "put" : "call" }).option);
  const { option, ...shared } = request;
  const { results, note } = await resultsOf(post("price/chain", { ...shared, options, outputs: ["implied_volatility"] }));
  const smile = results.map((result) => (result?.implied_volatility == null ? null : 100 * result.implied_volatility));
  if (smile.every((value) => value == null)) draw("plot-smile", "Strike", [], {}, "No price here has a time value.");
  else draw("plot-smile", "Strike", strikes, { Volatility: smile }, note);
}

const AGAINST_SPOT = ["price", "delta", "gamma"];

/** What draws a request's curves, each with the names of its figures. A forward start has no strike yet to draw around. */
export function curvesOf({ note, option }) {
  if (note) return [[drawNote, ...AGAINST_SPOT, "redemption"]];
  if (option.average) return [[drawAsian, ...AGAINST_SPOT]];
  return option.forward_start ? [] : [[drawSpotCurves, ...AGAINST_SPOT], [drawBoundary, "boundary"], [drawSmile, "smile"]];
}
