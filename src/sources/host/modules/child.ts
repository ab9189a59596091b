// The room that runs one user's observer. It answers each request with one reply.
import { messageOf } from "../../../base/errors.js";
import { inhabit } from "../../../base/rooms/inhabit.js";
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

const give = inhabit<Request, Reply>((request) => {
  void answer(request)
    .catch((error: unknown) => ({ error: messageOf(error).slice(0, MAX_ERROR_CHARACTERS) }))
    .then((reply: Reply) => give(reply));
});
