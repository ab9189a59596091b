import { z } from "zod";
import { parsableBy, size } from "../../config/values.js";
import { reconnectSchema } from "../delivery/backoff.js";
import { MAX_SERVERS, queueSize, transformSettings } from "../settings.js";
import { parseServer } from "./servers.js";

const settings = z.strictObject({
  type: z.literal("carbon").default("carbon"),
  servers: z
    .array(parsableBy(parseServer))
    .min(1)
    .max(MAX_SERVERS)
    .default(["127.0.0.1:2003"])
    .describe("HOST:PORT or HOST:PORT:INSTANCE of each Carbon."),
  routing: z
    .enum(["all", "failover", "carbon_ch", "fnv1a_ch"])
    .default("all")
    .describe("Copies to every server, uses the first that is up, or shards as carbon-relay does."),
  replication: z.int().min(1).default(1).describe("When sharding, how many servers get each path."),
  diverseReplicas: z.boolean().default(true).describe("When sharding, puts a path's copies on different hosts."),
  protocol: z.enum(["plaintext", "pickle"]).default("plaintext"),
  batchSize: z.int().min(1).max(10_000).default(500).describe("The most points in one pickle frame or write."),
  queueSize,
  spool: z
    .strictObject({
      enabled: z.boolean().default(true),
      maxSize: size("1MB").default("1GB").describe("Per server. Past it, the oldest points go."),
    })
    .prefault({})
    .describe("Keeps waiting points on disk, under dataDir."),
  resend: z.boolean().default(true).describe("After a broken connection, sends again what may have been in flight."),
  reconnect: reconnectSchema,
  ...transformSettings,
});

export type CarbonConfig = z.output<typeof settings>;

export const isSharded = ({ routing }: CarbonConfig): boolean => routing === "carbon_ch" || routing === "fnv1a_ch";

const isUnique = (items: string[]): boolean => new Set(items).size === items.length;
const when = ({ issues }: { issues: unknown[] }): boolean => issues.length === 0;

export const carbonSchema = settings
  .refine(({ servers }) => isUnique(servers), { path: ["servers"], error: "a server stands twice", when })
  .refine(
    (config) =>
      !isSharded(config) || isUnique(config.servers.map(parseServer).map((s) => `${s.host} ${s.instance ?? ""}`)),
    {
      path: ["servers"],
      error: "the ring ignores ports, so servers on one host need instances: HOST:PORT:INSTANCE",
      when,
    },
  )
  .refine(
    (config) => {
      if (!isSharded(config)) return config.replication === 1;
      const hosts = new Set(config.servers.map((server) => parseServer(server).host));
      return config.replication <= (config.diverseReplicas ? hosts.size : config.servers.length);
    },
    {
      path: ["replication"],
      error: "this needs routing: carbon_ch or fnv1a_ch, and as many hosts (servers, with diverseReplicas: false)",
      when,
    },
  );
