import type { FastifyInstance } from "fastify";

/** Routes for supervisors and load balancers, which never need a token. */
export function probeRoutes(app: FastifyInstance): void {
  // Carbon being away does not count: restarting the gateway would not bring it back.
  app.get("/health", () => ({ status: "ok" }));
}
