// Calling the service.
import { byId } from "./fields.js";

const POLL_MS = 400;
const EVENTS = "text/event-stream";

export const apiKey = () => byId("X-API-Key").value.trim();

/** An error with the `faults` to show. One that `mayPass` is not of the inputs, so it is worth another try. */
const failure = (faults) => Object.assign(new Error(), { faults });
/** A fault that the page itself finds. */
export const refusal = (field, cause, remedy, mayPass = false) => failure([{ field, cause, remedy, mayPass, isWorded: true }]);

/** The faults of one of the service's problem documents, each with the `kind` of problem. */
export function faultsIn({ errors, type, status }) {
  const mayPass = [401, 429].includes(status) || status >= 500;
  return errors.map((fault) => ({ ...fault, kind: type.split(":").at(-1), mayPass }));
}

/** The reply to a request, whose `body` is a file or is sent as JSON. A refusal throws.
 * `run` is a task's: it has the `signal` that stops it, and is told its `progress` if the route reports any. */
export const post = (path, body, run) => call("POST", path, body, run);

/** The entry of one request that is run as a job, and so has no deadline as a whole. */
export async function asJob(request, run) {
  const working = run.status;
  let job = await call("POST", "jobs", { requests: [request] }); // Never aborted: its id is needed to cancel it.
  const path = `jobs/${job.id}`;
  const cancel = () => call("DELETE", path).catch(() => {});
  const discard = () => call("DELETE", `${path}/results`).catch(() => {});
  addEventListener("pagehide", cancel);
  try {
    while (["queued", "running"].includes(job.status)) {
      Object.assign(run, { status: job.status === "queued" ? "Waiting for a worker" : working, progress: job.progress });
      await new Promise((wake) => setTimeout(wake, POLL_MS));
      job = await call("GET", path, undefined, run);
    }
    const [entry] = (await call("GET", `${path}/results`, undefined, run)).results;
    if (!entry) throw refusal(undefined, `The job ended as ${job.status}.`, "", true);
    if (entry.error) throw failure(faultsIn(entry.error));
    return entry;
  } finally {
    removeEventListener("pagehide", cancel);
    cancel().then(discard); // Else it would hold its room in the service until it expired.
  }
}

async function call(method, path, body, run = {}) {
  if (/[^ -~]/.test(apiKey())) throw refusal("X-API-Key", "It is not plain ASCII.", "Paste it again.");
  const isFile = body instanceof Blob;
  const headers = {
    Accept: `${EVENTS}, */*`,
    "Content-Type": isFile ? "application/octet-stream" : "application/json",
    ...(apiKey() && { "X-API-Key": apiKey() }),
  };
  const sent = { method, keepalive: method === "DELETE", headers, body: isFile ? body : JSON.stringify(body), signal: run.signal };
  const response = await fetch(path, sent).catch(() => undefined);
  const { reply, problem } = (response && (await contentOf(response, run).catch(() => undefined))) ?? {};
  run.signal?.throwIfAborted();
  if (reply) return reply;
  if (problem?.errors) throw failure(faultsIn(problem));
  const cause = response && !response.ok ? `A proxy answered ${response.status} for the service.` : "The service did not answer.";
  throw refusal(undefined, cause, "Check that it is running.", true);
}

/** Its `reply`, which is a file or was JSON, or else its `problem`. */
async function contentOf(response, run) {
  if (response.headers.has("Content-Disposition")) return { reply: await response.blob() };
  if (!response.headers.get("Content-Type")?.startsWith(EVENTS)) return { [response.ok ? "reply" : "problem"]: await response.json() };
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  for (let rest = "", read; !(read = await reader.read()).done; ) {
    const events = (rest + read.value).split("\n\n");
    rest = events.pop();
    for (const event of events) {
      const [name, ...data] = event.split("\n").map((line) => line.slice(line.indexOf(" ") + 1));
      if (name !== "progress") return { [name]: JSON.parse(data.join("")) };
      run.progress = Number(data[0]);
    }
  }
}

/** The faults behind whatever a step threw. */
export const faultsOf = (error) => error.faults ?? refusal(undefined, `The page could not show the result: ${error.message}.`, "").faults;
