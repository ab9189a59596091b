import { onTestFinished } from "vitest";
import { Tail } from "../../../src/insight/tail.js";
import { namesSchema } from "../../../src/naming/config.js";
import { limitsSchema, SeriesLimit } from "../../../src/naming/series-limit.js";
import { metricsdSchema } from "../../../src/sources/metricsd/config.js";
import { MetricsdSource } from "../../../src/sources/metricsd/source.js";
import { deliver } from "../../support/block.js";
import { recordingTelemetry } from "../../support/telemetry.js";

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
  const { telemetry, drops, warnings } = recordingTelemetry();
  const limit = new SeriesLimit(limitsSchema.parse(settings.limits ?? {}), telemetry);
  const points = [];
  const tail = new Tail(() => 0);
  const source = new MetricsdSource(settingsOf(settings), {
    limit,
    telemetry,
    tail,
    emit: (more) => points.push(...more),
  });
  onTestFinished(() => source.close());
  const receive = (bytes) => deliver(source.receive, bytes);
  return {
    source,
    limit,
    points,
    tail,
    drops,
    warnings,
    receive,
    send: (...commands) => receive(packet("h", ...commands)),
  };
}
