import type { FastifyInstance } from "fastify";
import type { Telemetry } from "../telemetry/telemetry.js";

export function metricsRoutes(app: FastifyInstance, { telemetry }: { telemetry: Telemetry }): void {
  app.get("/metrics", async (_request, reply) => {
    return reply.type(telemetry.registry.contentType).send(await telemetry.scrape());
  });
}
