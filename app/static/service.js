// Calling the service.
import { apiKey } from "./form.js";

export class Refusal extends Error {
  constructor(faults) {
    super();
    this.faults = faults;
  }
}

/** The reply to a request, whose `body` is a file or is sent as JSON. A refusal throws. */
export async function post(path, body, signal) {
  if (/[^ -~]/.test(apiKey())) {
    throw new Refusal([{ field: "X-API-Key", cause: "It is not plain ASCII.", remedy: "Paste it again." }]);
  }
  const isFile = body instanceof Blob;
  const headers = {
    "Content-Type": isFile ? "application/octet-stream" : "application/json",
    ...(apiKey() && { "X-API-Key": apiKey() }),
  };
  const response = await fetch(path, { method: "POST", headers, body: isFile ? body : JSON.stringify(body), signal });
  const reply = await response.json();
  if (!response.ok) throw new Refusal(reply.errors);
  return reply;
}

/** The faults behind whatever `post` threw. */
export const faultsOf = (error) => error.faults ?? [{ cause: "The service did not answer.", remedy: "Check that it is running." }];

export const sentence = (fault) => `${fault.field ? `${fault.field}: ` : ""}${fault.cause} ${fault.remedy}`;
