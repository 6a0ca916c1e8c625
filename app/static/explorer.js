// From a change in the form to a new price and new curves. Text is only ever set as text.

import { drawBoundary, drawSmile, drawSpotCurves } from "./curves.js";
import { acceptFiles } from "./drops.js";
import { byId, say, showList } from "./fields.js";
import { buildFit } from "./fit.js";
import { apiKey, buildForm, readRequest, showFaults } from "./form.js";
import { buildRisk, riskUnder } from "./risk.js";
import { faultsOf, post, sentence } from "./service.js";

const PAUSE_MS = 200;
let timer;
let running;

function curlLine(request) {
  const key = apiKey() ? ' -H "X-API-Key: $JUMPMESH_API_KEY"' : "";
  const body = JSON.stringify(request).replaceAll("'", "'\\''");
  return `curl ${new URL("price", location.href)}${key} -d '${body}'`;
}

function showPrice({ price, error_estimate: error, converged, greeks, method, cache, warnings, elapsed_ms }) {
  say("price", price.toFixed(Math.min(Math.max(Math.ceil(-Math.log10(error || 1e-4)), 2), 10)));
  const bar = error && error < 1e-6 ? error.toExponential(1) : Number(error.toPrecision(2));
  say("error-bar", `± ${bar}${converged ? "" : ", not converged"}`);
  byId("error-bar").className = converged ? "" : "unconverged";
  for (const [name, value] of Object.entries(greeks)) say(name, value.toPrecision(4));
  say("elapsed", `${elapsed_ms.toFixed(elapsed_ms < 10 ? 2 : 0)} ms`);
  say("cache", cache.tier ? `${cache.hit}, from ${cache.tier}` : "not used");
  const grid = method.grid ? ` ${Object.values(method.grid).join("×")}` : "";
  say("method", method.shortcut ? `The ${method.shortcut}` : method.type === "lrpi" ? `LRPI${grid}` : "Fourier");
  showList("warnings", warnings);
  byId("answer").setAttribute("aria-busy", false);
}

async function refresh(request, signal) {
  const send = (path, body) => post(path, body, signal);
  try {
    showPrice(await send("price", request));
    showFaults([]);
    say("problem", "");
    for (const drawCurves of [drawSpotCurves, drawBoundary, drawSmile]) await drawCurves(request, send);
  } catch (error) {
    if (signal.aborted) return;
    const unplaced = showFaults(faultsOf(error)).map(sentence);
    say("problem", unplaced.join(" ") || "Mend the marked fields to get a price.");
    if (byId("answer").getAttribute("aria-busy") === "true") {
      say("price", "–");
      for (const stale of document.querySelectorAll("#error-bar, #answer dd, #warnings")) stale.replaceChildren();
    }
  }
}

function onChange() {
  running?.abort(); // The service then stops that solve.
  running = new AbortController();
  const request = readRequest();
  say("curl", curlLine(request));
  say("copy", "Copy");
  for (const part of document.querySelectorAll("#answer, #plots figure")) part.setAttribute("aria-busy", true);
  clearTimeout(timer);
  timer = setTimeout(refresh, PAUSE_MS, request, running.signal);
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
buildFit(riskUnder);
buildRisk();
acceptFiles();
