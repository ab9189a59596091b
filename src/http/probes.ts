import type { FastifyInstance } from "fastify";

export type Phase = "starting" | "ready" | "down" | "stopping";

/** Routes for supervisors and load balancers, which never need a token. Carbon being away fails neither. */
export function probeRoutes(app: FastifyInstance, phase: () => Phase): void {
  app.get("/health", (_request, reply) =>
    phase() === "starting" ? reply.code(503).send({ status: "starting" }) : { status: "ok" },
  );
  app.get("/ready", (_request, reply) => reply.code(phase() === "ready" ? 200 : 503).send({ status: phase() }));
}
