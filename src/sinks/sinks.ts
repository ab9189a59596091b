import type { Point } from "../point.js";
import { createCarbonSink } from "./carbon/sink.js";
import type { SinkConfig } from "./config.js";
import { createConsoleSink } from "./console/sink.js";
import { waitForAll, type DestinationStatus, type Sink, type SinkContext } from "./sink.js";

function createSink(config: SinkConfig, context: SinkContext): Sink {
  switch (config.type) {
    case "carbon":
      return createCarbonSink(config, context);
    case "console":
      return createConsoleSink(context);
  }
}

/** All sinks as one. */
export class Sinks {
  private readonly sinks = new Map<string, Sink>();

  constructor(private readonly context: Omit<SinkContext, "name">) {}

  open(configs: Record<string, SinkConfig>): void {
    for (const [name, config] of Object.entries(configs)) {
      this.sinks.set(name, createSink(config, { ...this.context, name }));
    }
  }

  readonly write = (points: readonly Point[]): void => {
    for (const sink of this.sinks.values()) sink.write(points);
  };

  catchUp(): Promise<void> | undefined {
    return waitForAll([...this.sinks.values()].map((sink) => sink.catchUp()));
  }

  status(): (DestinationStatus & { sink: string })[] {
    return [...this.sinks].flatMap(([name, sink]) => sink.status().map((status) => ({ sink: name, ...status })));
  }

  async close(deadline: number): Promise<void> {
    await Promise.all([...this.sinks.values()].map((sink) => sink.close(deadline)));
  }
}
