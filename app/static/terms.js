// The fields of the pricing form.
//
// A name is the field's path in a request. A field that is `local` is not part of the request, and nor
// is one that is empty or has its `usual` value. One that is `dated` takes dates too, and sends them
// under its `alias`. One with a `when` applies only if that holds of the form's values.
import { PRESETS } from "./presets.js";
import { DIVIDENDS, dividends, share, times } from "./typed.js";

export const OWN_CASE = "Your own";

const isOneOf = (name, ...choices) => (value) => choices.includes(value(name));
const [hasJumps, hasNormalJumps] = [isOneOf("model.type", "bates", "svcj", "kou"), isOneOf("model.type", "bates", "svcj")];
const [isSvcj, isKou] = [isOneOf("model.type", "svcj"), isOneOf("model.type", "kou")];
const exercised = (style) => isOneOf("option.exercise", style);
export const [isPlain, isAsian, isForward] = ["plain", "Asian", "forward start"].map((style) => isOneOf("option.style", style));
const isSimulated = isOneOf("method.type", "monte_carlo");
const hasBarrier = (value) => isPlain(value) && value("option.barrier.knock") !== "none";
export const isRange = isOneOf("option.payoff", "range");
const isWatchedAlways = (value) => hasBarrier(value) && !value("option.barrier.monitoring_times");
const isProtected = (value) => Boolean(value("note.protection.level"));
const YES_OR_NO = { choices: ["", "yes", "no"], read: (text) => text === "yes", remedy: "Choose yes or no." };
const FLAG = { ...YES_OR_NO, choices: ["no", "yes"], usual: "no" };
const schedule = (label) => ({ columns: [{ label, hint: "0.25 or 2026-03-20" }], read: times, dated: true, wide: true });

export const GROUPS = {
  "Start from": [
    { name: "preset", label: "A case from the paper", choices: [...Object.keys(PRESETS), OWN_CASE], local: true },
    { name: "contract", label: "Contract", choices: ["option", "note"], local: true },
  ],
  Model: [
    { name: "model.type", label: "Type", choices: ["heston", "bates", "svcj", "kou"] },
    { name: "model.v0", label: "v0, variance today" },
    { name: "model.kappa", label: "kappa, reversion speed" },
    { name: "model.theta", label: "theta, long-run variance" },
    { name: "model.sigma", label: "sigma, vol of variance" },
    { name: "model.rho", label: "rho, correlation" },
    { name: "model.jump_intensity", label: "Jumps a year", when: hasJumps },
    { name: "model.jump_mean", label: "Log jump, mean", when: hasNormalJumps },
    { name: "model.jump_std", label: "Log jump, deviation", when: hasNormalJumps },
    { name: "model.variance_jump_mean", label: "Variance jump, mean", when: isSvcj, start: "0.02" },
    { name: "model.jump_correlation", label: "Jump correlation", when: isSvcj, start: "-0.5" },
    { name: "model.jump_up_probability", label: "Chance that a jump is up", when: isKou, start: "0.3" },
    { name: "model.jump_up_mean", label: "Log jump up, mean", when: isKou, start: "0.05" },
    { name: "model.jump_down_mean", label: "Log jump down, mean", when: isKou, start: "0.15" },
  ],
  Market: [
    { name: "market.spot", label: "Spot" },
    { name: "market.valuation_date", label: "Today, for dates", hint: "2026-01-15", read: String },
    { name: "market.rate", label: "Rate, as a decimal" },
    { name: "market.dividend_yield", label: "Dividend yield" },
    { name: "market.dividends", label: "Dividends", columns: DIVIDENDS, read: dividends, wide: true },
    { name: "market.ex_dividend", label: "Ex-date rule", choices: ["", "overnight", "same_day"], when: (value) => value("market.dividends") },
    { name: "market.time_zone", label: "Time zone", hint: "America/New_York", read: String, when: (value) => value("market.valuation_date") },
  ],
  Option: [
    { name: "option.style", alias: "option.average", label: "Style", choices: ["plain", "Asian", "forward start"], local: true, wide: true },
    { name: "option.type", label: "Type", choices: ["put", "call"] },
    { name: "option.exercise", label: "Exercise", choices: ["american", "european", "bermudan"] },
    { name: "option.strike", label: "Strike", when: (value) => !isForward(value) },
    { name: "option.forward_start.moneyness", label: "Moneyness, of the spot then", when: isForward, hint: "100%", read: share },
    { name: "option.forward_start.time", alias: "option.forward_start.date", dated: true, label: "Starts, years or date", when: isForward, start: "0.1" },
    { name: "option.maturity", alias: "option.expiry", dated: true, label: "Maturity, years or date" },
    { name: "option.exercise_times", alias: "option.exercise_dates", label: "Exercise times", when: exercised("bermudan"), start: '[["0.1"],["0.2"]]', ...schedule("Exercise time") },
    { name: "option.earliest_exercise_time", alias: "option.earliest_exercise_date", dated: true, label: "Earliest exercise", when: exercised("american"), hint: "0" },
    { name: "option.payoff", label: "Payoff", choices: ["vanilla", "cash_or_nothing", "asset_or_nothing", "range"], usual: "vanilla" },
    { name: "option.upper_strike", label: "Upper strike", when: isRange },
    { name: "option.cash", label: "Cash paid", when: isOneOf("option.payoff", "cash_or_nothing", "range"), hint: "1" },
  ],
  Average: [
    { name: "option.average.kind", label: "Mean", choices: ["arithmetic", "geometric"], when: isAsian },
    { name: "option.average.times", alias: "option.average.dates", label: "Fixing times", when: isAsian, start: '[["0.1"],["0.2"]]', ...schedule("Fixing time") },
    { name: "option.average.past_fixings", label: "Past fixings", columns: [{ label: "Past fixing", hint: "The spot at it" }], read: times, when: isAsian, wide: true },
  ],
  Barrier: [
    { name: "option.barrier.knock", alias: "option.barrier", label: "Knock", choices: ["none", "out", "in"], usual: "none", when: isPlain },
    { name: "option.barrier.rebate", label: "Rebate", when: hasBarrier, hint: "0" },
    { name: "option.barrier.lower", label: "Lower level", when: hasBarrier },
    { name: "option.barrier.upper", label: "Upper level", when: hasBarrier },
    { name: "option.barrier.monitoring_times", alias: "option.barrier.monitoring_dates", label: "Watched at times, if not always", when: hasBarrier, ...schedule("Watch") },
    { name: "option.barrier.start_time", alias: "option.barrier.start_date", dated: true, label: "Watched from", when: isWatchedAlways, hint: "now" },
    { name: "option.barrier.end_time", alias: "option.barrier.end_date", dated: true, label: "Watched until", when: isWatchedAlways, hint: "expiry" },
    { name: "option.barrier.hit", label: "Hit before today", when: hasBarrier, ...YES_OR_NO },
  ],
  "Term sheet": [
    { name: "note.initial_spot", label: "Initial spot" },
    { name: "note.notional", label: "Notional", hint: "100" },
    { name: "note.schedule.first_time", alias: "note.schedule.first_date", dated: true, label: "First observation", start: "0.25" },
    { name: "note.schedule.maturity", alias: "note.schedule.expiry", dated: true, label: "Last observation", start: "2" },
    { name: "note.schedule.frequency", label: "Frequency", choices: ["quarterly", "monthly", "semiannual", "annual"] },
    { name: "note.schedule.coupon_per_year", label: "Coupon a year", start: "8%", read: share },
    { name: "note.schedule.coupon_level", label: "Coupon level", start: "70%", read: share },
    { name: "note.memory", label: "Memory", ...FLAG },
    { name: "note.schedule.autocall_level", label: "Autocall level", start: "100%", read: share },
    { name: "note.schedule.step_down", label: "Step down", read: share },
    { name: "note.schedule.autocall_coupon_per_year", label: "Snowball a year", read: share },
    { name: "note.schedule.callable", label: "The issuer may call", ...FLAG },
    { name: "note.schedule.first_call_time", alias: "note.schedule.first_call_date", dated: true, label: "First call" },
    { name: "note.protection.level", label: "Protection level", start: "60%", read: share },
    { name: "note.protection.strike", label: "Protection’s strike", when: isProtected, hint: "100%", read: share },
    { name: "note.protection.watch", label: "Protection is watched", when: isProtected, choices: ["expiry", "continuous", "daily"] },
    { name: "note.knocked_in", label: "Knocked in before today", when: isProtected, ...YES_OR_NO },
    { name: "note.missed_coupons", label: "Coupons owed", when: isOneOf("note.memory", "yes"), read: share },
  ],
  Service: [
    { name: "method.type", label: "Method", choices: ["auto", "monte_carlo"], usual: "auto" },
    { name: "tolerance", label: "Tolerance, of the strike", hint: "1e-5; simulated, 2e-4" },
    { name: "method.seed", label: "Seed", when: isSimulated, hint: "0" },
    { name: "method.paths", label: "Paths, if a fixed count", when: isSimulated },
    { name: "X-API-Key", label: "API key, if needed", type: "password", local: true },
  ],
};
