import type { AddressInfo } from "node:net";
import { fastify } from "fastify";
import { formatHostPort, parseHostPort } from "../net/address.js";
import { bindError } from "../net/bind-error.js";
import type { Telemetry } from "../telemetry/telemetry.js";
import { requireToken } from "./access.js";
import type { HttpConfig } from "./config.js";
import { metricsRoutes } from "./metrics.js";
import { probeRoutes, type Phase } from "./probes.js";

const MAX_CONNECTIONS = 512;
const REQUEST_MILLISECONDS = 30_000;

export interface Served {
  readonly telemetry: Telemetry;
  readonly phase: () => Phase;
}

export interface HttpServer {
  readonly config: HttpConfig;
  /** With the port that was bound. */
  readonly url: string;
  close(): Promise<void>;
}

export async function startHttpServer(config: HttpConfig, { telemetry, phase }: Served): Promise<HttpServer> {
  const app = fastify({
    requestTimeout: REQUEST_MILLISECONDS,
    forceCloseConnections: true,
    // Routes check their input with zod. Fastify would load Ajv all the same, which takes several megabytes.
    schemaController: { compilersFactory: { buildValidator: noSchemas, buildSerializer: noSchemas } },
  });
  app.server.maxConnections = MAX_CONNECTIONS;
  probeRoutes(app, phase);
  await app.register((guarded, _options, done) => {
    if (config.token !== null) requireToken(guarded, config.token);
    metricsRoutes(guarded, { telemetry });
    done();
  });

  const address = parseHostPort(config.listen);
  await app.listen({ ...address }).catch((error: unknown) => {
    throw bindError("http", config.listen, error);
  });
  const url = `http://${formatHostPort({ ...address, port: (app.server.address() as AddressInfo).port })}`;
  telemetry.log.info({ address: url }, `Serving HTTP on ${url}`);
  return { config, url, close: () => app.close() };
}

function noSchemas(): never {
  throw new Error("Routes have no JSON schemas");
}
