import { CarbonSource } from "../../../src/sources/carbon/source.js";
import { deliver } from "../../support/block.js";
import { sourceContext } from "../../support/source-context.js";

export function openSource(settings = {}) {
  const around = sourceContext(settings);
  const source = new CarbonSource(around.config, around.context);
  /** Gives the points that this message made. */
  const send = (message) => (deliver(source.receive, message), around.points.splice(0));
  return { ...around, source, send, paths: (message) => send(message).map(({ path }) => path) };
}
