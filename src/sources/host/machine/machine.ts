// What the built-in observers ask of an operating system. Sizes are bytes, times are seconds, and counts of events are
// totals. What is optional is not known everywhere.

/** Time spent in each state, in any one unit. */
export type CpuTimes = Readonly<Record<string, number>>;

export interface Memory {
  readonly total: number;
  readonly free: number;
  readonly available: number;
  readonly buffers?: number | undefined;
  readonly cached?: number | undefined;
  readonly swapTotal: number;
  readonly swapFree: number;
}

export interface Paging {
  readonly faults?: number | undefined;
  readonly majorFaults?: number | undefined;
  readonly pagesIn?: number | undefined;
  readonly pagesOut?: number | undefined;
}

export interface Activity {
  readonly processes: number;
  readonly running?: number | undefined;
  readonly blocked?: number | undefined;
  readonly threads?: number | undefined;
  readonly forks?: number | undefined;
  readonly contextSwitches?: number | undefined;
}

export interface Disk {
  readonly name: string;
  readonly reads: number | undefined;
  readonly writes: number | undefined;
  readonly readBytes: number | undefined;
  readonly writtenBytes: number | undefined;
  readonly busySeconds?: number;
  /** Summed over all requests, so its rise per second is the length of the queue. */
  readonly waitSeconds?: number;
}

export interface Traffic {
  readonly bytes: number;
  readonly packets: number;
  readonly errors: number;
  readonly dropped: number;
}

export interface Interface {
  readonly name: string;
  readonly rx: Traffic;
  readonly tx: Traffic;
}

export interface Mount {
  /** The mount point. */
  readonly name: string;
  readonly type: string;
  readonly device: string;
  /** The same for every mount of one file system. */
  readonly id: string;
  usage(signal: AbortSignal): Promise<Usage>;
}

export interface Usage {
  readonly total: number;
  readonly used: number;
  /** To users other than root. */
  readonly available: number;
  readonly inodes?: { readonly total: number; readonly free: number };
}

export interface Process {
  readonly pid: number;
  /** Tells it from an earlier process with the same id. */
  readonly started: string;
  readonly cpuSeconds: number;
  isNamed(name: string): boolean;
  /** These cost more, and give undefined once the process is gone. */
  command(): Promise<string | undefined>;
  details(): Promise<ProcessDetails | undefined>;
}

export interface ProcessDetails {
  /** As `Machine.findUser` gives it. */
  readonly user: string;
  readonly residentBytes: number;
  readonly threads?: number | undefined;
}

export interface Machine {
  cpus(): Promise<{ all: CpuTimes; cores: ReadonlyMap<string, CpuTimes> }>;
  memory(): Promise<Memory>;
  paging(): Promise<Paging>;
  activity(): Promise<Activity>;
  disks(): Promise<Disk[]>;
  interfaces(): Promise<Interface[]>;
  mounts(): Promise<Mount[]>;
  processes(): Promise<Process[]>;
  /** Undefined if there is no such user. */
  findUser(user: string | number): Promise<string | undefined>;
}
