import { isDeepStrictEqual } from "node:util";
import type { DestinationStatus } from "../sink.js";
import { findMove } from "../spool/folders.js";

export interface LineDestination<Options> {
  /** Takes a line with its newline. */
  add(line: string): void;
  reconfigure(options: Options): void;
  status(): DestinationStatus;
  close(deadline: number): Promise<void>;
}

/** The destinations of one sink, by name. Each has its own queue, and keeps it across a reload. */
export class Destinations<Options, One extends LineDestination<Options> = LineDestination<Options>> {
  /** In the order of the plan. */
  all: One[] = [];
  private plan: ReadonlyMap<string, Options> = new Map();

  constructor(
    plan: ReadonlyMap<string, Options>,
    private readonly create: (options: Options) => One,
  ) {
    void this.reconfigure(plan, 0);
  }

  /** The new plan holds at once. The promise is for the destinations that it no longer has. */
  reconfigure(plan: ReadonlyMap<string, Options>, deadline: number): Promise<void> {
    const before = new Map([...this.plan.keys()].map((name, index) => [name, this.all[index]!]));
    const [movedFrom, movedTo] = findMove([...before.keys()], [...plan.keys()]) ?? [];
    const created: One[] = [];
    const open = (options: Options): One => created[created.push(this.create(options)) - 1]!;
    let all: One[];
    try {
      all = [...plan].map(([name, options]) => before.get(name === movedTo ? movedFrom! : name) ?? open(options));
    } catch (error) {
      for (const destination of created) void destination.close(0);
      throw error;
    }

    for (const [index, [name, options]] of [...plan].entries()) {
      const isChanged = !created.includes(all[index]!) && !isDeepStrictEqual(options, this.plan.get(name));
      if (isChanged) all[index]!.reconfigure(options);
    }
    const removed = this.all.filter((destination) => !all.includes(destination));
    [this.all, this.plan] = [all, plan];
    return closeAll(removed, deadline);
  }

  status(): DestinationStatus[] {
    return this.all.map((destination) => destination.status());
  }

  close(deadline: number): Promise<void> {
    return closeAll(this.all, deadline);
  }
}

async function closeAll(destinations: readonly LineDestination<never>[], deadline: number): Promise<void> {
  await Promise.all(destinations.map((destination) => destination.close(deadline)));
}
