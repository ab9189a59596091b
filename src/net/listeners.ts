import { isIP } from "node:net";
import { setImmediate as nextTurn } from "node:timers/promises";
import { toBytes } from "../base/settings/values.js";
import type { Telemetry } from "../base/telemetry/telemetry.js";
import { formatListenAddress, parseListenAddress, type ListenAddress, type ListenerSettings } from "./address.js";
import { bindError, type Section } from "./bind-error.js";
import type { Pump, Receiver } from "./listener.js";
import type { Addon } from "./native-addon.js";
import { openListener, type AnyListener } from "./open-listener.js";

/** How long closing waits for a sender that does not pause. */
const MAX_DRAIN_MILLISECONDS = 500;
/** For a close that is given no deadline. */
const CLOSE_MILLISECONDS = 1000;

interface Open {
  readonly listener: AnyListener;
  /** With the port that was bound. */
  readonly address: string;
  readonly tally: { messages: number };
  countedDrops: number;
  askedBytes: number;
}

/** The sockets of one source. */
export class Listeners {
  private unwanted: string[] = [];
  private readonly open = new Map<string, Open>();

  constructor(
    private readonly section: Section,
    private readonly receiver: Receiver,
    private readonly telemetry: Telemetry,
  ) {}

  get addresses(): string[] {
    return [...this.open.values()].map(({ address }) => address);
  }

  get pumps(): Pump[] {
    return [...this.open.values()].flatMap(({ listener }) => listener.pumps ?? []);
  }

  /** False where some UDP socket cannot tell what the kernel drops. */
  get knowsKernelDrops(): boolean {
    const udp = [...this.open.values()].filter(({ address }) => parseListenAddress(address).scheme === "udp");
    return udp.every(({ listener }) => listener.kernelDrops !== undefined);
  }

  /** Opens the sockets that are missing. One that stays is not touched, but for its buffer. */
  async listen(settings: ListenerSettings, addon: Addon | string): Promise<void> {
    const wanted = settings.enabled ? [...new Set(settings.listen)] : [];
    const unwanted = (this.unwanted = [...this.open.keys()].filter((text) => !wanted.includes(text)));
    const receiveBuffer = toBytes(settings.receiveBuffer);
    for (const text of wanted) {
      const open = (): Promise<Open> => this.openOne(text, wanted.map(parseListenAddress), addon, settings.readers);
      // An old socket goes before its successor only if it may be in the way, as 127.0.0.1 is of 0.0.0.0.
      const makeWay = async (error: unknown): Promise<Open> => {
        const inTheWay = unwanted.filter((old) => this.open.has(old) && mayClash(old, text));
        if (inTheWay.length === 0) throw error;
        await this.closeSome(inTheWay);
        return open();
      };
      const opened = this.open.get(text) ?? (await open().catch(makeWay));
      this.open.set(text, opened);
      if (opened.askedBytes !== receiveBuffer) this.setBuffer(opened, receiveBuffer);
    }
  }

  /** Closes what the last `listen` left out. It is a step of its own, since a reload may still fail in between. */
  closeUnwanted(deadline?: number): Promise<void> {
    return this.closeSome(this.unwanted, deadline);
  }

  /** Brings what the kernel has dropped since the last call into the drop counts. */
  countKernelDrops(): void {
    for (const open of this.open.values()) {
      const total = open.listener.kernelDrops?.() ?? 0;
      const fresh = (total - open.countedDrops) >>> 0;
      open.countedDrops = total;
      if (fresh === 0) continue;
      this.telemetry.drop(
        { stage: this.section.name, reason: "kernel_buffer_full" },
        () => `The kernel dropped ${fresh} datagrams on ${open.address}; raise ${this.section.name}.receiveBuffer`,
        fresh,
      );
    }
  }

  close(deadline?: number): Promise<void> {
    return this.closeSome([...this.open.keys()], deadline);
  }

  private async openOne(text: string, all: ListenAddress[], addon: Addon | string, readers = 1): Promise<Open> {
    const { section, telemetry } = this;
    const { receive, receiveLarge, lineRules, framed } = this.receiver;
    const source = section.name;
    const address = parseListenAddress(text);
    const tally = { messages: 0 };
    const listener = await openListener(address, addon, {
      receive: (block, start, end, hasMore) => {
        tally.messages++;
        receive(block, start, end, hasMore);
      },
      receiveLarge:
        receiveLarge &&
        ((block, start, end) => {
          tally.messages++;
          return receiveLarge(block, start, end);
        }),
      lineRules,
      framed: framed && {
        maxFrameBytes: () => framed.maxFrameBytes(),
        refuse: (why) => framed.refuse(why),
        answer: (...request) => {
          tally.messages++;
          return framed.answer(...request);
        },
      },
      telemetry,
      stage: source,
      readers,
      ipv6Only: all.some((other) => sharesPortOverIpv4(other, address)),
    }).catch((error: unknown) => {
      throw bindError(section, text, error);
    });
    const bound = "path" in address ? text : formatListenAddress({ ...address, port: listener.port });
    telemetry.log.info({ source, address: bound }, `Listening for ${source} on ${bound}`);
    if (address.scheme === "udp" && listener.pumps?.length !== readers) {
      const why = typeof addon === "string" ? addon : "each socket of a multicast group gets every datagram";
      telemetry.log.warn({ source, address: bound }, `${bound} has one reader and not ${readers}, since ${why}`);
    }
    return { listener, address: bound, tally, countedDrops: 0, askedBytes: 0 };
  }

  private setBuffer(open: Open, asked: number): void {
    const { address, listener } = open;
    const granted = listener.requestBuffer?.(asked) ?? asked;
    open.askedBytes = asked;
    if (granted >= asked) return;
    this.telemetry.log.warn(
      { source: this.section.name, address, granted, asked },
      `The kernel granted ${address} a receive buffer of ${granted} bytes, not ${asked}, so bursts may be dropped. ` +
        `On Linux, run on the host: sysctl -w net.core.rmem_max=${asked}`,
    );
  }

  /** Reads what already waits in the kernel first. What is not taken by the deadline is counted. */
  private async closeSome(texts: readonly string[], deadline = performance.now() + CLOSE_MILLISECONDS): Promise<void> {
    const closing = texts.flatMap((text) => this.open.get(text) ?? []);
    const messages = (): number => closing.reduce((sum, { tally }) => sum + tally.messages, 0);
    const isBusy = (): boolean => closing.some(({ listener }) => listener.isBusy());
    const readsUntil = performance.now() + Math.min(MAX_DRAIN_MILLISECONDS, (deadline - performance.now()) / 2);
    for (let seen = -1; closing.length > 0 && (seen !== messages() || isBusy()) && performance.now() < readsUntil;) {
      seen = messages();
      // The first turn may end without polling, and the second may only accept a connection.
      for (let turn = 0; turn < 3; turn++) await nextTurn();
    }
    this.countKernelDrops();
    for (const text of texts) this.open.delete(text);
    await Promise.all(closing.map(({ listener }) => listener.close(deadline)));
  }
}

function mayClash(oneText: string, otherText: string): boolean {
  const [one, other] = [oneText, otherText]
    .map(parseListenAddress)
    .map((address) => ("path" in address ? address.path : `${address.scheme} ${address.port}`));
  return one === other;
}

function sharesPortOverIpv4(other: ListenAddress, address: ListenAddress): boolean {
  if ("path" in other || "path" in address) return false;
  return other.scheme === address.scheme && other.port === address.port && isIP(other.host) === 4;
}
