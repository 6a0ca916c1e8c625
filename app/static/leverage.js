// A leverage function's slices, as the solver reads them between their knots.
import { draw } from "./plots.js";

const POINTS = 101;

/** The second derivatives at the knots of the cubic spline that has no slope at either end. */
function bendsOf(xs, ys) {
  const width = (k) => xs[k + 1] - xs[k] || 0;
  const slope = (k) => (width(k) ? (ys[k + 1] - ys[k]) / width(k) : 0);
  const diagonal = xs.map((_, k) => 2 * (width(k - 1) + width(k)));
  const bends = xs.map((_, k) => 6 * (slope(k) - slope(k - 1)));
  for (let k = 1; k < xs.length; k++) {
    const share = width(k - 1) / diagonal[k - 1];
    diagonal[k] -= share * width(k - 1);
    bends[k] -= share * bends[k - 1];
  }
  for (let k = xs.length - 1; k >= 0; k--) bends[k] = (bends[k] - width(k) * (bends[k + 1] ?? 0)) / diagonal[k];
  return bends;
}

/** L at some spots. log L is that spline in the log of the spot, and is flat beyond its knots. */
export function leverageAt({ spots, values }, wanted) {
  if (!(spots?.length > 1)) return wanted.map(() => [values].flat()[0]);
  const [xs, ys] = [spots.map(Math.log), values.map(Math.log)];
  const bends = bendsOf(xs, ys);
  return wanted.map((spot) => {
    const x = Math.min(Math.max(Math.log(spot), xs[0]), xs.at(-1));
    const k = Math.max(xs.findIndex((knot) => knot >= x), 1);
    const width = xs[k] - xs[k - 1];
    const [early, late] = [(xs[k] - x) / width, (x - xs[k - 1]) / width];
    const bent = (early ** 3 - early) * bends[k - 1] + (late ** 3 - late) * bends[k];
    return Math.exp(early * ys[k - 1] + late * ys[k] + (bent * width ** 2) / 6);
  });
}

/** Draw some slices, which are given by their labels, across their knots and the spot. */
export function drawLeverage(slices, spot) {
  const knots = [0.98 * spot, 1.02 * spot, ...Object.values(slices).flatMap((slice) => slice.spots ?? [])];
  const [low, high] = [Math.min(...knots), Math.max(...knots)];
  const spots = Array.from({ length: POINTS }, (_, k) => low + ((high - low) * k) / (POINTS - 1));
  draw("plot-leverage", "Spot", spots, Object.fromEntries(Object.entries(slices).map(([label, slice]) => [label, leverageAt(slice, spots)])));
}
