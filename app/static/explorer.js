// From a change in the form to a new price and new curves. Text is only ever set as text.

import { drawBoundary, drawSmile, drawSpotCurves } from "./curves.js";
import { apiKey, buildForm, readRequest, showFaults } from "./form.js";

const PAUSE_MS = 200;
const byId = (id) => document.getElementById(id);
const say = (id, text) => (byId(id).textContent = text);
let timer;
let running;

class Refusal extends Error {
  constructor(faults) {
    super();
    this.faults = faults;
  }
}

async function post(path, body, signal) {
  if (/[^ -~]/.test(apiKey())) {
    throw new Refusal([{ field: "X-API-Key", cause: "It is not plain ASCII.", remedy: "Paste it again." }]);
  }
  const headers = { "Content-Type": "application/json", ...(apiKey() && { "X-API-Key": apiKey() }) };
  const response = await fetch(path, { method: "POST", headers, body: JSON.stringify(body), signal });
  const reply = await response.json();
  if (!response.ok) throw new Refusal(reply.errors);
  return reply;
}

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
  say("method", method.type === "lrpi" ? `LRPI${grid}` : "Fourier");
  byId("warnings").replaceChildren(...warnings.map((textContent) => Object.assign(document.createElement("li"), { textContent })));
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
    const faults = error.faults ?? [{ cause: "The service did not answer.", remedy: "Check that it is running." }];
    const unplaced = showFaults(faults).map((fault) => `${fault.field ? `${fault.field}: ` : ""}${fault.cause} ${fault.remedy}`);
    say("problem", unplaced.join(" ") || "Mend the marked fields to get a price.");
    if (byId("answer").getAttribute("aria-busy") === "true") {
      say("price", "–");
      for (const stale of document.querySelectorAll("#error-bar, dd, #warnings")) stale.replaceChildren();
    }
  }
}

function onChange() {
  running?.abort(); // The service then stops that solve.
  running = new AbortController();
  const request = readRequest();
  say("curl", curlLine(request));
  say("copy", "Copy");
  for (const part of document.querySelectorAll("#answer, figure")) part.setAttribute("aria-busy", true);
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
