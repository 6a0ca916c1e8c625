// A fit in words and tables: how good it is, its parameters, and its error at each expiry.
import { count, row, say, showFigures, showList, showTable } from "./fields.js";
import { expiryDates, spotOf, titleOf } from "./fit-file.js";
import { offerSmiles } from "./smiles.js";

const points = (error) => (error == null ? "–" : (100 * error).toFixed(2));
const percent = (share) => (share == null ? "–" : `${Math.floor(100 * share + 1e-9)}%`);

function summaryOf(fit, name) {
  const used = fit.fitted_prices.filter((price) => price != null).length;
  const inside = fit.inside_spread == null ? "" : `, and ${percent(fit.inside_spread)} are inside the spread`;
  const error = used ? ` Over ${count(used, "quote")} the error is ${points(fit.rmse_implied_volatility)} volatility points${inside}.` : "";
  return `This is ${name}, at a spot of ${spotOf(fit)}.${error}`;
}

/** `task` is the section that shows it. */
export function showFit({ fit, name }, { warned }) {
  say("fit-summary", summaryOf(fit, name));
  const isVerdict = (warning) => String(warning).startsWith("fit: ");
  showList("fit-verdict", fit.warnings.filter(isVerdict).map(warned));
  const parameters = Object.entries({ ...fit.model, mixing: fit.mixing }).filter(([, given]) => typeof given === "number");
  showFigures("fit-model", parameters.map(([name, given]) => [name, given.toPrecision(4)]));

  const dates = expiryDates(fit);
  const rowOf = ({ maturity, quotes, rmse_implied_volatility: error, inside_spread: inside, missed }) => {
    const cells = [titleOf(dates.get(maturity) ?? maturity), quotes, points(error), `${percent(inside)}${missed ? ", missed" : ""}`];
    return Object.assign(row("td", cells), { className: missed ? "missed" : "" });
  };
  showTable("fit-expiries", ["Expiry", "Quotes", "Error, pts", "Inside"], fit.expiries.map(rowOf));

  const periods = fit.model.periods?.length ? [`These values hold after ${count(fit.model.periods.length, "period")}, which the download lists.`] : [];
  const leftOut = [...Map.groupBy(fit.excluded, ({ reason }) => reason)].map(([reason, all]) => `${count(all.length, "quote")} left out: ${reason}.`);
  const others = fit.warnings.filter((warning) => !isVerdict(warning) && !(leftOut.length && /^quotes\b.*left out/.test(warning)));
  showList("fit-notes", [...periods, ...leftOut, ...others.map(warned)]);
  offerSmiles(fit);
}
