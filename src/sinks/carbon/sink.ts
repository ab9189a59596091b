import { toBytes } from "../../config/values.js";
import { parseHostPort } from "../../net/address.js";
import { Destination } from "../delivery/destination.js";
import { toLine } from "../plaintext.js";
import { waitForAll, type Sink, type SinkContext } from "../sink.js";
import type { CarbonConfig } from "./config.js";
import { toPickleFrame } from "./pickle.js";

export function createCarbonSink(config: CarbonConfig, context: SinkContext): Sink {
  const { protocol, batchSize, resend, reconnect } = config;
  const destinations = [...new Set(config.servers)].map(parseHostPort).map((server) => {
    const encode = protocol === "pickle" ? toPickleFrame : ({ bytes }: { bytes: Buffer }) => bytes;
    const queueBytes = toBytes(config.queueSize);
    return new Destination({ server, encode, batchSize, resend, reconnect, queueBytes }, context);
  });

  return {
    write(points) {
      for (const point of points) {
        const line = toLine(point);
        for (const destination of destinations) destination.add(line);
      }
    },
    catchUp: () => waitForAll(destinations.map((destination) => destination.catchUp())),
    status: () => destinations.map((destination) => destination.status()),
    close: async (deadline) => waitForAll(destinations.map((destination) => destination.close(deadline))),
  };
}
