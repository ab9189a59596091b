import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { isMainThread } from "node:worker_threads";
import { messageOf } from "../base/errors.js";
import { packageFile } from "../base/package.js";

interface Handle {
  readonly native: unique symbol;
}

/** Whether a socket has its port alone, or is the first or a later one of several that share it. */
export const SHARING = { alone: 0, first: 1, later: 2 } as const;

/** As in native/reader.c. An upgrade may leave the last version's build behind. */
const VERSION = 3;

/** The interface of native/reader.c. `advance`, `collect` and `trim` are those of a `DatagramQueue`, and outlast `close`. */
export interface Addon {
  readonly version: number;
  open(options: {
    /** A bound socket, of which a copy is read. With -1, one is made of the options up to `sharing`. */
    descriptor: number;
    /** 4, 6, or 0 for a Unix socket. */
    family: number;
    address: string;
    port: number;
    multicast: 0 | 1;
    interface: string;
    ipv6Only: 0 | 1;
    /** Starts as after `allowOverlap`. */
    overlaps: 0 | 1;
    /** The receive buffer to ask for, or 0 for the system's default. */
    buffer: number;
    sharing: (typeof SHARING)[keyof typeof SHARING];
    /** The ring. Reading pauses when less than 4 MiB of it are free in one piece. */
    memory: Buffer;
    onDatagrams: (failureOfRead?: string) => void;
  }): Handle;
  /** Writes the start and the end of the next run into `run`. */
  advance(handle: Handle, takenBytes: number, run: Int32Array): void;
  collect(handle: Handle): number;
  trim(handle: Handle): void;
  /** `buffer` is the size that the kernel reports. */
  describe(handle: Handle): { port: number; drops: number; buffer: number };
  requestBuffer(handle: Handle, bytes: number): void;
  /** Two sockets that both allow it may have one port on hosts that overlap. */
  allowOverlap(handle: Handle, isAllowed: boolean): void;
  /** Unless it came as a `descriptor`, what the kernel holds goes into the ring first, and `collect` counts the rest. */
  close(handle: Handle): void;
}

const require = createRequire(import.meta.url);

/** The addon that was built here, or else the one that came with the package, or why there is none. */
export function loadAddon(): Addon | string {
  const built = packageFile("native/reader.node");
  if (process.platform !== "linux") return "the native reader is for Linux only";
  // A worker that is terminated with the reader open would abort the process.
  if (!isMainThread) return "the native reader runs on the main thread only";
  const own = existsSync(built) ? load(built) : undefined;
  if (typeof own === "object") return own;
  const { platform, file } = require("../../native/packed.cjs") as { platform: string; file: string };
  if (existsSync(file)) return load(file);
  return own ?? `the native reader is not built for ${platform}; \`statsgate build-native\` builds it`;
}

function load(file: string): Addon | string {
  try {
    const addon = require(file) as Addon;
    if (addon.version === VERSION) return addon;
    return "the native reader was built for another version; `statsgate build-native` builds it again";
  } catch (error) {
    return `the native reader did not load (${messageOf(error)}); \`statsgate build-native\` builds it again`;
  }
}
