import { isIP } from "node:net";
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Receive } from "../bytes/block.js";
import { toBytes, type Size } from "../config/values.js";
import type { Telemetry } from "../telemetry/telemetry.js";
import { formatListenAddress, parseListenAddress, type ListenAddress } from "./address.js";
import { bindError } from "./bind-error.js";
import type { Addon } from "./native-addon.js";
import { openListener, type AnyListener } from "./open-listener.js";

/** How long closing waits for a sender that does not pause. */
const MAX_DRAIN_MILLISECONDS = 500;

export interface ListenerSettings {
  readonly enabled: boolean;
  readonly listen: readonly string[];
  readonly receiveBuffer: Size;
}

interface Open {
  readonly listener: AnyListener;
  /** With the port that was bound. */
  readonly address: string;
  countedDrops: number;
}

/** The sockets of one source. */
export class Listeners {
  private readonly open = new Map<string, Open>();
  private messages = 0;

  constructor(
    private readonly source: string,
    private readonly receive: Receive,
    private readonly telemetry: Telemetry,
  ) {}

  get addresses(): string[] {
    return [...this.open.values()].map(({ address }) => address);
  }

  async listen(settings: ListenerSettings, addon: Addon | string): Promise<void> {
    const wanted = settings.enabled ? [...new Set(settings.listen)] : [];
    const all = wanted.map(parseListenAddress);
    for (const text of wanted) {
      const address = parseListenAddress(text);
      const receiveBuffer = toBytes(settings.receiveBuffer);
      const listener = await openListener(address, addon, {
        receive: (block, start, end) => {
          this.messages++;
          this.receive(block, start, end);
        },
        telemetry: this.telemetry,
        stage: this.source,
        ipv6Only: all.some((other) => sharesPortOverIpv4(other, address)),
        receiveBuffer,
      }).catch((error: unknown) => {
        throw bindError(this.source, text, error);
      });
      const bound = "path" in address ? text : formatListenAddress({ ...address, port: listener.port });
      this.open.set(text, { listener, address: bound, countedDrops: 0 });
      this.announce(bound, listener.receiveBuffer ?? receiveBuffer, receiveBuffer);
    }
  }

  /** Brings what the kernel has dropped since the last call into the drop counts. */
  countKernelDrops(): void {
    for (const open of this.open.values()) {
      const total = open.listener.kernelDrops?.() ?? 0;
      const fresh = (total - open.countedDrops) >>> 0;
      open.countedDrops = total;
      if (fresh === 0) continue;
      this.telemetry.drop(
        { stage: this.source, reason: "kernel_buffer_full" },
        () => `The kernel dropped ${fresh} datagrams on ${open.address}; raise ${this.source}.receiveBuffer`,
        fresh,
      );
    }
  }

  /** Reads what already waits in the kernel, then closes every socket. */
  async close(): Promise<void> {
    const deadline = performance.now() + MAX_DRAIN_MILLISECONDS;
    for (let seen = -1; seen !== this.messages && performance.now() < deadline;) {
      seen = this.messages;
      // The first turn may end without polling, and the second may only accept a connection.
      for (let turn = 0; turn < 3; turn++) await nextTurn();
    }
    this.countKernelDrops();
    const closing = [...this.open.values()];
    this.open.clear();
    await Promise.all(closing.map(({ listener }) => listener.close()));
  }

  private announce(address: string, granted: number, asked: number): void {
    const { source, telemetry } = this;
    telemetry.log.info({ source, address }, `Listening for ${source} on ${address}`);
    if (granted >= asked) return;
    telemetry.log.warn(
      { source, address, granted, asked },
      `The kernel granted ${address} a receive buffer of ${granted} bytes, not ${asked}, so bursts may be dropped. ` +
        `On Linux, run on the host: sysctl -w net.core.rmem_max=${asked}`,
    );
  }
}

function sharesPortOverIpv4(other: ListenAddress, address: ListenAddress): boolean {
  if ("path" in other || "path" in address) return false;
  return other.scheme === address.scheme && other.port === address.port && isIP(other.host) === 4;
}
