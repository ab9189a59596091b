import { createHash } from "node:crypto";
import { readFile } from "node:fs/promises";
import type { FastifyInstance } from "fastify";
import { packageFile } from "../base/package.js";

/** Nothing inline, nothing from another origin, no text parsed as HTML, and no framing. */
const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
].join("; ");

const FILES = [
  { route: "/", file: "index.html", type: "text/html" },
  { route: "/page.js", file: "page.js", type: "text/javascript" },
  { route: "/page.css", file: "page.css", type: "text/css" },
  { route: "/icon.svg", file: "icon.svg", type: "image/svg+xml" },
  { route: "/embed.js", file: "embed.js", type: "text/javascript", isForOtherSites: true },
];

/** The page's files, which hold no data and so need no token. They are read per request, and take no memory between. */
export function pageRoutes(app: FastifyInstance): void {
  for (const { route, file, type, isForOtherSites } of FILES) {
    app.get(route, async (request, reply) => {
      const content = await readFile(packageFile(`dist/ui/${file}`));
      const etag = `"${createHash("sha256").update(content).digest("base64url")}"`;
      reply.headers({
        etag,
        "cache-control": "no-cache",
        "content-security-policy": POLICY,
        "cross-origin-resource-policy": isForOtherSites ? "cross-origin" : "same-origin",
        "referrer-policy": "no-referrer",
        "x-content-type-options": "nosniff",
      });
      if (request.headers["if-none-match"]?.includes(etag)) return reply.code(304).send();
      return reply.type(`${type}; charset=utf-8`).send(content);
    });
  }
}
