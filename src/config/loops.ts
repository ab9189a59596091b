import { OperatorError } from "../base/errors.js";
import { formatHostPort, parseListenAddress } from "../net/address.js";
import { reaches } from "../net/reaches.js";
import { definitionOf, sinksInUse } from "../sinks/config.js";
import { socketsOf, sourcesInUse } from "../sources/sections.js";
import type { Config } from "./schema.js";

/** Throws for a sink that sends to the gateway's own listener, where each line would go round for ever. */
export async function refuseLoops(config: Config): Promise<void> {
  for (const [name, sink] of Object.entries(sinksInUse(config))) {
    // Only a source that speaks the sink's protocol, and so has its name, makes anything of what it sends.
    const source = sourcesInUse(config).find((one) => one.name === sink.type);
    if (!source) continue;
    for (const target of definitionOf(sink).targets?.(sink) ?? []) {
      for (const address of socketsOf(source, config)?.listen ?? []) {
        if (!(await reaches(target, parseListenAddress(address)))) continue;
        throw new OperatorError(
          `sinks.${name} sends to ${formatHostPort(target)}, which is this gateway's own listener ${address}, so ` +
            `every line would go round for ever. Change sinks.${name}.servers or ${source.name}.listen.`,
        );
      }
    }
  }
}
