import type { FastifyRequest } from "fastify";
import type { QueryPath, Task } from "../query/protocol.js";

/** The URLs of a route. Graphite's clients write them with a slash at the end, too. */
export function routesOf(path: QueryPath): { method: string[]; url: string }[] {
  // Carbon posts to such URLs as /tags/tagSeries, and must not hear that this worked.
  if (path === "/tags/{tag}") return [{ method: ["GET"], url: "/tags/*" }];
  return [path, `${path}/`].map((url) => ({ method: ["GET", "POST"], url }));
}

export function queryTask(path: QueryPath, request: FastifyRequest, folder: string): Task {
  const { url } = request;
  const form = request.body as Buffer | undefined;
  const { "*": tag } = request.params as { "*"?: string };
  let search = url.includes("?") ? url.slice(url.indexOf("?") + 1) : "";
  if (tag !== undefined) search += `&${new URLSearchParams({ tag: tag.replace(/\/$/, "") }).toString()}`;
  return { folder, path, search, form, nowSeconds: Date.now() / 1000 };
}
