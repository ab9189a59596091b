import { onTestFinished } from "vitest";
import { namesSchema } from "../../../src/config/schema.js";
import { metricsdSchema } from "../../../src/sources/metricsd/config.js";
import { MetricsdSource } from "../../../src/sources/metricsd/source.js";
import { deliver } from "../../support/block.js";
import { sourceContext } from "../../support/source-context.js";

export const KINDS = ["counter", "gauge", "histogram", "meter", "timer"];

export function text(string, countsNul = false) {
  const bytes = Buffer.from(string);
  const length = bytes.length + Number(countsNul);
  return [length >> 8, length & 0xff, ...bytes, 0];
}

export function double(value) {
  const bytes = Buffer.alloc(8);
  bytes.writeDoubleBE(value);
  return [0x41, ...bytes];
}

export const update = (kind, name, value) => [KINDS.indexOf(kind) << 4, ...text(name), ...double(value)];
export const clear = (kind, name) => [(KINDS.indexOf(kind) << 4) | 1, ...text(name)];
export const remove = (kind, name) => [(KINDS.indexOf(kind) << 4) | 2, ...text(name)];
export const packet = (host, ...commands) => Buffer.from([0xaa, ...text(host), ...commands.flat()]);

export const settingsOf = ({ metricsd = {}, names = {} } = {}) => ({
  metricsd: metricsdSchema.parse({ enabled: true, ...metricsd }),
  names: namesSchema.parse(names),
});

export function startSource(settings = {}) {
  const around = sourceContext({ limits: settings.limits });
  const source = new MetricsdSource(settingsOf(settings), around.context);
  onTestFinished(() => source.close());
  const receive = (bytes) => deliver(source.receive, bytes);
  return { ...around, source, receive, send: (...commands) => receive(packet("h", ...commands)) };
}
