// From a change in the form to a new price and new curves. Text is only ever set as text.

import { curvesOf } from "./curves.js";
import { acceptFiles } from "./drops.js";
import { byId, count, say, showList } from "./fields.js";
import { buildFit } from "./fit.js";
import { buildForm, pricing, readRequest, writeLink } from "./form.js";
import { buildRisk } from "./risk.js";
import { apiKey } from "./service.js";
import { forgetAll } from "./store.js";

const PAUSE_MS = 200;
let timer;

const barOf = (error) => `± ${error && error < 1e-6 ? error.toExponential(1) : Number(error.toPrecision(2))}`;

function methodOf({ type, shortcut, grid, paths }) {
  if (shortcut) return `The ${shortcut}`;
  if (type === "monte_carlo") return `Simulation, ${count(paths ?? 0, "path")}`;
  return type === "lrpi" ? `LRPI${grid ? ` ${Object.values(grid).join("×")}` : ""}` : "Fourier";
}

function curlLine(request) {
  const key = apiKey() ? ' -H "X-API-Key: $JUMPMESH_API_KEY"' : "";
  const body = JSON.stringify(request).replaceAll("'", "'\\''");
  return `curl ${new URL("price", location.href)}${key} -d '${body}'`;
}

function showPrice({ price, error_estimate: error, converged, greeks, greek_errors, method, cache, warnings, elapsed_ms }) {
  say("price", price.toFixed(Math.min(Math.max(Math.ceil(-Math.log10(error || 1e-4)), 2), 10)));
  say("error-bar", `${barOf(error)}${converged ? "" : ", not converged"}`);
  byId("error-bar").className = converged ? "" : "unconverged";
  for (const [name, value] of Object.entries(greeks)) say(name, `${value.toPrecision(4)} ${barOf(greek_errors[name])}`);
  say("elapsed", `${elapsed_ms.toFixed(elapsed_ms < 10 ? 2 : 0)} ms`);
  say("cache", cache.tier ? `${cache.hit}, from ${cache.tier}` : "not used");
  say("method", methodOf(method));
  showList("warnings", warnings.map(pricing.warned));
  for (const id of ["headline", "answer"]) byId(id).setAttribute("aria-busy", false);
}

async function refresh(request) {
  writeLink();
  const faults = await pricing.attempt("", async (send) => {
    showPrice(await send("price", request));
    const { method, ...quickest } = request; // A curve takes many prices, so it is simulated only if it must be.
    for (const [drawCurves] of curvesOf(request)) await drawCurves(quickest, send);
  });
  if (faults.length && byId("answer").getAttribute("aria-busy") === "true") {
    say("price", "–");
    for (const stale of document.querySelectorAll("#error-bar, #answer dd, #warnings")) stale.replaceChildren();
  }
}

function onChange() {
  pricing.cancel();
  const request = readRequest();
  say("curl", curlLine(request));
  say("copy", "Copy");
  const drawn = curvesOf(request).flatMap(([, ...names]) => names.map((name) => `plot-${name}`));
  for (const figure of document.querySelectorAll("#plots figure")) figure.hidden = !drawn.includes(figure.id);
  byId("plots").hidden = !drawn.length;
  for (const part of document.querySelectorAll("#headline, #answer, #plots figure")) part.setAttribute("aria-busy", !part.hidden);
  clearTimeout(timer);
  timer = setTimeout(refresh, PAUSE_MS, request);
}

byId("copy").addEventListener("click", async () => {
  getSelection().selectAllChildren(byId("curl"));
  try {
    await navigator.clipboard.writeText(byId("curl").textContent);
    say("copy", "Copied");
  } catch {
    say("copy", "Selected: press Ctrl+C"); // The clipboard needs HTTPS or localhost.
  }
});
buildForm(onChange);
byId("forget").addEventListener("click", () => confirm("Remove every file, fit and result from this browser?") && forgetAll());
acceptFiles(Promise.all([buildFit(), buildRisk()]));
