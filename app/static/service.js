// Calling the service.
import { apiKey } from "./form.js";

const POLL_MS = 400;

export class Refusal extends Error {
  constructor(faults) {
    super();
    this.faults = faults;
  }
}

/** The reply to a request, whose `body` is a file or is sent as JSON. A refusal throws. */
export const post = (path, body, signal) => call("POST", path, body, signal);

/** The entry of one request that is run as a job, and so has no deadline as a whole. */
export async function asJob(request, signal) {
  let job = await call("POST", "jobs", { requests: [request] }); // Never aborted: its id is needed to cancel it.
  const path = `jobs/${job.id}`;
  const cancel = () => call("DELETE", path).catch(() => {});
  addEventListener("pagehide", cancel);
  try {
    while (["queued", "running"].includes(job.status)) {
      await new Promise((wake) => setTimeout(wake, POLL_MS));
      job = await call("GET", path, undefined, signal);
    }
  } catch (error) {
    cancel();
    throw error;
  } finally {
    removeEventListener("pagehide", cancel);
  }
  const [entry] = (await call("GET", `${path}/results`, undefined, signal)).results;
  if (!entry || entry.error) throw new Refusal(entry?.error.errors ?? [{ cause: `The job ended as ${job.status}.`, remedy: "Try again." }]);
  return entry;
}

async function call(method, path, body, signal) {
  if (/[^ -~]/.test(apiKey())) {
    throw new Refusal([{ field: "X-API-Key", cause: "It is not plain ASCII.", remedy: "Paste it again." }]);
  }
  const isFile = body instanceof Blob;
  const headers = {
    "Content-Type": isFile ? "application/octet-stream" : "application/json",
    ...(apiKey() && { "X-API-Key": apiKey() }),
  };
  const response = await fetch(path, { method, keepalive: method === "DELETE", headers, body: isFile ? body : JSON.stringify(body), signal });
  const reply = await response.json();
  if (!response.ok) throw new Refusal(reply.errors);
  return reply;
}

/** The faults behind whatever `post` threw. */
export const faultsOf = (error) => error.faults ?? [{ cause: "The service did not answer.", remedy: "Check that it is running." }];

export const sentence = (fault) => `${fault.field ? `${fault.field}: ` : ""}${fault.cause} ${fault.remedy}`;
