import { once } from "node:events";
import { createServer, type AddressInfo, type Server, type Socket } from "node:net";
import { codeOf, messageOf, OperatorError } from "../base/errors.js";
import type { Telemetry } from "../base/telemetry/telemetry.js";
import { Turns } from "../base/turns.js";
import { formatHostPort, parseHostPort } from "../net/address.js";
import { Commands, type Administered } from "./commands.js";
import type { AdminConfig } from "./config.js";
import { Session } from "./session.js";

const MAX_CONNECTIONS = 64;
/** A connection that has been idle for this long makes room for a newcomer, which may be a health check. */
const DISPENSABLE_MILLISECONDS = 1000;

/** Etsy StatsD's management port. */
export class AdminPort {
  /** With the port that was bound. */
  address: string | undefined;
  private readonly commands: Commands;
  private readonly sessions = new Set<Session>();
  private readonly turns = new Turns();
  private open: { listen: string; server: Server; watch: NodeJS.Timeout } | undefined;

  /** While `isReady` gives false, as during a stop, `health` says down. */
  constructor(
    parts: Administered,
    private readonly telemetry: Telemetry,
    isReady: () => boolean = () => true,
  ) {
    this.commands = new Commands(parts, telemetry.log, isReady);
  }

  /** Whether an operator has taken the gateway out of service. */
  get isDown(): boolean {
    return this.open !== undefined && this.commands.health === "down";
  }

  /** A port that stays where it is keeps its connections. `shown` gives the whole config, without its secrets. */
  async apply(config: AdminConfig, shown: () => unknown): Promise<void> {
    const { enabled, listen } = config;
    if (!enabled || listen !== this.open?.listen) await this.close();
    if (enabled && !this.open) await this.listen(listen);
    this.commands.reconfigure(config, shown);
  }

  async close(): Promise<void> {
    const { open } = this;
    this.open = this.address = undefined;
    if (!open) return;
    clearInterval(open.watch);
    for (const session of this.sessions) session.abort();
    await once(open.server.close(), "close");
  }

  private async listen(listen: string): Promise<void> {
    const { host, port } = parseHostPort(listen);
    // A client that has sent its last command still waits for the reply.
    const server = createServer({ allowHalfOpen: true, noDelay: true }, (socket) => this.accept(socket));
    try {
      await once(server.listen(port, host), "listening");
    } catch (error) {
      const cause = codeOf(error) === "EADDRINUSE" ? "the address is already in use" : messageOf(error);
      throw new OperatorError(
        `Cannot open the admin port on ${listen}: ${cause}. Change it with admin.listen, or mgmt_port in an Etsy config.`,
      );
    }
    server.on("error", (error) => this.telemetry.warn("admin", () => `The admin port: ${error.message}`));
    this.open = { listen, server, watch: setInterval(() => this.everySecond(), 1000).unref() };
    const address = (this.address = `tcp://${formatHostPort({ host, port: (server.address() as AddressInfo).port })}`);
    this.telemetry.log.info({ source: "admin", address }, `Taking admin commands on ${address}`);
  }

  private accept(socket: Socket): void {
    const { sessions, commands, turns } = this;
    if (sessions.size >= MAX_CONNECTIONS) {
      this.refuse("too_many_connections", `there are already ${MAX_CONNECTIONS}`);
      const longest = [...sessions].reduce((one, other) => (other.activeAt < one.activeAt ? other : one));
      if (performance.now() - longest.activeAt < DISPENSABLE_MILLISECONDS) {
        socket.destroy();
        return;
      }
      longest.abort();
    }
    const session: Session = new Session(socket, {
      ...{ commands, turns },
      refuse: (reason, cause) => this.refuse(reason, cause),
      onOver: () => sessions.delete(session),
    });
    sessions.add(session);
  }

  private everySecond(): void {
    this.commands.noteTraffic();
    for (const session of this.sessions) session.closeIfOverdue();
  }

  private refuse(reason: string, cause: string): void {
    this.telemetry.drop({ stage: "admin", reason }, () => `Closed a connection to the admin port: ${cause}`);
  }
}
