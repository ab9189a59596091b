import type { FastifyInstance } from "fastify";
import type { WebSocket, WebSocketServer } from "ws";
import { OperatorError } from "../base/errors.js";
import type { Telemetry } from "../base/telemetry/telemetry.js";
import type { Rules } from "../rules/rules.js";
import { ask, conditionOf, type Query } from "./rules.js";

const PROTOCOL = "statsgate.v1";
const MAX_SUBSCRIBERS = 32;
const MAX_UNREAD_BYTES = 1 << 20;
const MAX_CHANNEL_CHARACTERS = 200;
/** A subscriber has nothing to say, so this is room for control frames. */
const MAX_INCOMING_BYTES = 125;
const PING_MILLISECONDS = 30_000;

interface Subscribed {
  readonly rules: Rules;
  readonly telemetry: Telemetry;
}

/**
 * The server has no `upgrade` listener, so a handshake comes as any request does and passes the same guard. With one,
 * Node would also stop reading the bodies of clients that merely offer HTTP/2.
 */
export function subscriptionRoute(app: FastifyInstance, subscribed: Subscribed): void {
  let loading: Promise<WebSocketServer> | undefined;
  app.addHook("preClose", async () => {
    for (const client of (await loading)?.clients ?? []) client.close(1001, "The server is closing");
  });

  app.get<Query>("/api/v1/subscribe", { exposeHeadRoute: false }, async (request, reply) => {
    const { channel = "index", query } = request.query;
    let condition: string;
    try {
      await ask(subscribed.rules, { form: "check", condition: (condition = conditionOf(query)) }, reply);
    } catch (error) {
      if (!(error instanceof OperatorError)) throw error;
      return reply.code(400).send({ error: error.message });
    }
    if (typeof channel !== "string" || channel.length > MAX_CHANNEL_CHARACTERS) {
      return reply.code(400).send({ error: `channel is one name of at most ${MAX_CHANNEL_CHARACTERS} characters` });
    }
    if (request.headers.upgrade?.toLowerCase() !== "websocket") {
      return reply.code(400).send({ error: "Connect to this route with a WebSocket" });
    }
    const server = await (loading ??= loadServer());
    if (server.clients.size >= MAX_SUBSCRIBERS) {
      return reply.code(429).send({ error: `${MAX_SUBSCRIBERS} subscribers are connected already` });
    }
    reply.hijack();
    // What follows is no longer for the HTTP parser.
    const socket = request.socket.removeAllListeners("data").removeAllListeners("end");
    server.handleUpgrade(request.raw, socket, Buffer.alloc(0), (client) =>
      feed(client, channel, condition, subscribed),
    );
    return reply;
  });
}

async function loadServer(): Promise<WebSocketServer> {
  const { WebSocketServer } = await import("ws");
  // Never the protocol that carries the token.
  const handleProtocols = (offered: Set<string>): string | false => offered.has(PROTOCOL) && PROTOCOL;
  return new WebSocketServer({ noServer: true, maxPayload: MAX_INCOMING_BYTES, autoPong: false, handleProtocols });
}

/** A subscriber that is behind misses events, and is told how many once it has read the rest. */
function feed(client: WebSocket, channel: string, condition: string, { rules, telemetry }: Subscribed): void {
  let skipped = 0;
  let hasAnswered = true;
  const isBehind = (): boolean => client.bufferedAmount >= MAX_UNREAD_BYTES;
  const tellSkipped = (): void => {
    if (skipped === 0 || client.bufferedAmount > MAX_UNREAD_BYTES / 2) return;
    client.send(JSON.stringify({ skipped }), tellSkipped);
    skipped = 0;
  };
  const skip = (count: number): void => {
    skipped += count;
    const describe = (): string => "A subscriber is too far behind, and misses events";
    telemetry.drop({ stage: "http", reason: "slow_subscriber" }, describe, count);
  };
  const unsubscribe = rules.subscriptions.add(channel, condition, {
    hear(event) {
      if (skipped === 0 && !isBehind()) client.send(`{"event":${event}}`, tellSkipped);
      else skip(1);
    },
    miss(count) {
      skip(count);
      tellSkipped();
    },
    cutOff(why) {
      telemetry.drop({ stage: "rules", reason: "subscriber_failed" }, () => `Cut off a subscriber: ${why}`);
      client.send(JSON.stringify({ error: why }));
      client.close(1008, "The subscription is cut off");
    },
  });
  const heartbeat = setInterval(() => {
    if (hasAnswered) client.ping();
    else client.terminate();
    hasAnswered = false;
  }, PING_MILLISECONDS);

  client.on("pong", () => (hasAnswered = true));
  client.on("ping", (data) => {
    if (!isBehind()) client.pong(data, false, tellSkipped);
  });
  // The library closes the connection after an error.
  client.on("error", () => undefined);
  client.on("close", () => {
    clearInterval(heartbeat);
    unsubscribe();
  });
}
