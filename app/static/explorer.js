// From a change in the form to a new price and new curves. Text is only ever set as text.

import { drawBoundary, drawNote, drawSmile, drawSpotCurves } from "./curves.js";
import { acceptFiles } from "./drops.js";
import { byId, say, showList } from "./fields.js";
import { buildFit } from "./fit.js";
import { buildForm, pricing, readRequest, writeLink } from "./form.js";
import { buildRisk } from "./risk.js";
import { apiKey } from "./service.js";
import { forgetAll } from "./store.js";

const PAUSE_MS = 200;
let timer;

const barOf = (error) => `± ${error && error < 1e-6 ? error.toExponential(1) : Number(error.toPrecision(2))}`;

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
  const grid = method.grid ? ` ${Object.values(method.grid).join("×")}` : "";
  say("method", method.shortcut ? `The ${method.shortcut}` : method.type === "lrpi" ? `LRPI${grid}` : "Fourier");
  showList("warnings", warnings.map(pricing.warned));
  for (const id of ["headline", "answer"]) byId(id).setAttribute("aria-busy", false);
}

async function refresh(request) {
  writeLink();
  const faults = await pricing.attempt("", async (send) => {
    showPrice(await send("price", request));
    for (const drawCurves of request.note ? [drawNote] : [drawSpotCurves, drawBoundary, drawSmile]) await drawCurves(request, send);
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
  for (const figure of document.querySelectorAll("#plots figure")) figure.hidden = Boolean(figure.dataset.of && !request[figure.dataset.of]);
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
