// The process that runs one user's observer. It answers each request with one reply.
import { messageOf } from "../../../base/errors.js";
import { importExports } from "../../../base/settings/import-module.js";
import { toResults, type Results } from "./results.js";

export type Request = { readonly load: string } | { readonly options: unknown };
export type Reply = Results | { readonly error: string };

const MAX_ERROR_CHARACTERS = 1000;

let observe: (options: unknown) => unknown;

async function answer(request: Request): Promise<Results> {
  if ("options" in request) return toResults(await observe(request.options));
  const exported = await importExports(request.load, "observer");
  if (typeof exported !== "function") throw new Error(`${request.load}: expected a function as the default export`);
  observe = exported as typeof observe;
  return { readings: [], faults: [] };
}

process.on("message", (request: Request) => {
  void answer(request)
    .catch((error: unknown) => ({ error: messageOf(error).slice(0, MAX_ERROR_CHARACTERS) }))
    .then((reply: Reply) => process.send?.({ statsgate: reply }));
});
// The module's timers and sockets must not outlive a gateway that was killed.
process.on("disconnect", () => process.exit());
