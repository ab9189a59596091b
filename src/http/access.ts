import { createHash, timingSafeEqual } from "node:crypto";
import type { FastifyInstance } from "fastify";

const digest = (text: string): Buffer => createHash("sha256").update(text).digest();

/** Makes every route of `app` ask for the token. */
export function requireToken(app: FastifyInstance, token: string): void {
  const expected = digest(token);
  app.addHook("onRequest", async (request, reply) => {
    const given = /^Bearer +(.*)$/i.exec(request.headers.authorization ?? "")?.[1] ?? "";
    if (timingSafeEqual(digest(given), expected)) return;
    await reply.code(401).header("www-authenticate", "Bearer").send({ error: "Send http.token as a bearer token" });
  });
}
