import { OperatorError } from "../base/errors.js";
import { formatHostPort, parseListenAddress, type IpAddress } from "../net/address.js";
import { reaches } from "../net/reaches.js";
import { parseServer } from "../sinks/carbon/servers.js";
import { parseStatsdServer } from "../sinks/statsd/config.js";
import type { Config } from "./schema.js";

/** Throws for a sink that sends to the gateway's own listener, where each line would go round for ever. */
export async function refuseLoops(config: Config, sinks: Config["sinks"]): Promise<void> {
  for (const [name, sink] of Object.entries(sinks)) {
    if (sink.type !== "carbon" && sink.type !== "statsd") continue;
    const { enabled, listen } = config[sink.type];
    for (const server of enabled ? sink.servers : []) {
      const target: IpAddress =
        sink.type === "carbon" ? { scheme: "tcp", ...parseServer(server) } : parseStatsdServer(server);
      for (const address of listen) {
        if (!(await reaches(target, parseListenAddress(address)))) continue;
        throw new OperatorError(
          `sinks.${name} sends to ${formatHostPort(target)}, which is this gateway's own listener ${address}, so ` +
            `every line would go round for ever. Change sinks.${name}.servers or ${sink.type}.listen.`,
        );
      }
    }
  }
}
