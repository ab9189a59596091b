import { OperatorError } from "../base/errors.js";
import { formatHostPort, parseListenAddress } from "../net/address.js";
import { reaches } from "../net/reaches.js";
import { definitionOf, sinksInUse } from "../sinks/config.js";
import { socketsOf, sourcesInUse } from "../sources/sections.js";
import type { Config } from "./schema.js";

/** Throws for a sink that sends to the gateway's own listener, where each line would go round for ever. */
export async function refuseLoops(config: Config): Promise<void> {
  for (const [name, sink] of Object.entries(sinksInUse(config))) {
    const definition = definitionOf(sink);
    // Every source makes points, but lines come back only from one that can pass them on.
    const listeners = sourcesInUse(config)
      .filter((source) => definition.takes(sink).includes("points") || source.onlyRelays !== undefined)
      .flatMap((source) => socketsOf(source, config)?.listen.map((address) => ({ source, address })) ?? []);
    for (const target of definition.targets?.(sink) ?? []) {
      for (const { source, address } of listeners) {
        if (!(await reaches(target, parseListenAddress(address)))) continue;
        throw new OperatorError(
          `sinks.${name} sends to ${formatHostPort(target)}, which is this gateway's own listener ${address}, so ` +
            `every line would go round for ever. Change sinks.${name}.servers or ${source.name}.listen.`,
        );
      }
    }
  }
}
