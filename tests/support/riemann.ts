import { toFrame } from "../../src/net/frame-reader.js";
import { encode } from "../sources/riemann/harness.js";
import { startGateway } from "./processes.js";
import { sendStream } from "./sockets.js";

/** A gateway that indexes Riemann's events. `send` resolves once they are acknowledged. */
export async function startIndexing(settings = {}) {
  const streams = { all: [{ where: "host != nil" }, "index"] };
  const gateway = await startGateway({ sinks: {}, riemann: { listen: ["tcp://127.0.0.1:0"] }, streams, ...settings });
  return { ...gateway, send: (...events) => sendStream(gateway.port("riemann", "tcp"), toFrame(encode({ events }))) };
}
