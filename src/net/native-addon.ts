import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { isMainThread } from "node:worker_threads";
import { messageOf } from "../base/errors.js";
import { packageFile } from "../base/package.js";

interface Handle {
  readonly native: unique symbol;
}

/** The interface of native/reader.c. */
export interface Addon {
  open(options: {
    /** 4, 6, or 0 for a Unix socket. */
    family: number;
    address: string;
    port: number;
    multicast: 0 | 1;
    interface: string;
    ipv6Only: 0 | 1;
    /** Datagram `i` of a batch lands at `i * stride`, and may take `slotBytes`. */
    memory: Buffer;
    stride: number;
    slotBytes: number;
    /** Gets each datagram's size, or -1 where it did not fit. Its length is the size of a batch. */
    sizes: Int32Array;
    onReadable: () => void;
  }): Handle;
  /** Reads one batch without waiting, and gives the number of datagrams. */
  read(handle: Handle): number;
  describe(handle: Handle): { port: number; drops: number };
  /** Gives the size that the kernel reports afterwards. */
  requestBuffer(handle: Handle, bytes: number): number;
  close(handle: Handle): void;
}

/** The addon, or why there is none. */
export function loadAddon(): Addon | string {
  const file = packageFile("native/reader.node");
  if (process.platform !== "linux") return "the native reader is for Linux only";
  // A worker that is terminated with the reader open would abort the process.
  if (!isMainThread) return "the native reader runs on the main thread only";
  if (!existsSync(file)) return "the native reader is not built; `statsgate build-native` builds it";
  try {
    return createRequire(import.meta.url)(file) as Addon;
  } catch (error) {
    return `the native reader did not load (${messageOf(error)}); \`statsgate build-native\` builds it again`;
  }
}
