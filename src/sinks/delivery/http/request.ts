import { request as plainRequest, type IncomingMessage } from "node:http";
import { request as secureRequest } from "node:https";
import { codeOf } from "../../../base/errors.js";
import { version } from "../../../base/package.js";

/** A longer Retry-After is cut to this, since all later events wait too. */
const MAX_RETRY_AFTER_MILLISECONDS = 900_000;

export interface JsonRequest {
  readonly url: string;
  readonly method: string;
  readonly headers: Readonly<Record<string, string>>;
  readonly body: unknown;
}

interface Failure {
  /** A status or the system's code. Messages and answers are left out, since they can repeat a secret. */
  readonly cause: string;
  readonly mayPassLater: boolean;
  readonly retryAfterMilliseconds: number;
}

/** Makes one attempt, follows no redirect, and never rejects. Undefined means that the receiver took it. */
export async function sendJson(request: JsonRequest, timeout: number, stop: AbortSignal): Promise<Failure | undefined> {
  try {
    return judge(await exchange(request, timeout, stop));
  } catch (error) {
    return {
      cause: `the request failed (${codeOf(error) ?? "no code"})`,
      mayPassLater: true,
      retryAfterMilliseconds: 0,
    };
  }
}

function exchange(request: JsonRequest, timeout: number, signal: AbortSignal): Promise<IncomingMessage> {
  return new Promise((resolve, reject) => {
    const url = new URL(request.url);
    const headers = { "content-type": "application/json", "user-agent": `statsgate/${version}`, ...request.headers };
    const body = JSON.stringify(request.body);
    const send = url.protocol === "https:" ? secureRequest : plainRequest;
    const outgoing = send(url, { method: request.method, headers, signal });
    const timedOut = (): Error => Object.assign(new Error("timed out"), { code: "ETIMEDOUT" });
    const timer = setTimeout(() => outgoing.destroy(timedOut()), timeout);
    let answer: IncomingMessage | undefined;
    let fault: Error | undefined;
    // The status decides, but the body is read to its end so that one connection at most is ever open.
    outgoing.on("response", (incoming) => (answer = incoming.on("error", () => undefined).resume()));
    outgoing.on("error", (error) => (fault = error));
    outgoing.on("close", () => {
      clearTimeout(timer);
      if (answer) resolve(answer);
      else reject(fault ?? new Error("closed"));
    });
    outgoing.end(body);
  });
}

function judge({ statusCode: status = 0, headers }: IncomingMessage): Failure | undefined {
  if (status >= 200 && status < 300) return undefined;
  const retryAfter = headers["retry-after"] ?? "0";
  const wait = /^\d+$/.test(retryAfter) ? Number(retryAfter) * 1000 : Date.parse(retryAfter) - Date.now();
  return {
    cause: `the answer was ${status}${status >= 300 && status < 400 ? ", and redirects are not followed" : ""}`,
    mayPassLater: status === 429 || status >= 500,
    retryAfterMilliseconds: Math.min(wait || 0, MAX_RETRY_AFTER_MILLISECONDS),
  };
}
