import protobuf from "protobufjs";
import { Tail } from "../../../src/insight/tail.js";
import { namesSchema } from "../../../src/naming/config.js";
import { limitsSchema, SeriesLimit } from "../../../src/naming/series-limit.js";
import { riemannSchema } from "../../../src/sources/riemann/config.js";
import { loadRiemannSetup } from "../../../src/sources/riemann/setup.js";
import { RiemannSource } from "../../../src/sources/riemann/source.js";
import { recordingTelemetry } from "../../support/telemetry.js";

/** Written apart from the gateway's own description of the messages. */
const Msg = protobuf
  .parse(
    `message Attribute { required string key = 1; optional string value = 2; }
     message Event {
       optional int64 time = 1; optional string state = 2; optional string service = 3; optional string host = 4;
       optional string description = 5; repeated string tags = 7; optional float ttl = 8; repeated Attribute attributes = 9;
       optional int64 micros = 10; optional sint64 whole = 13; optional double double = 14; optional float float = 15;
     }
     message Query { optional string string = 1; }
     message Msg { optional bool ok = 2; optional string error = 3; optional Query query = 5; repeated Event events = 6; }`,
  )
  .root.lookupType("Msg");

export const encode = (message) => Buffer.from(Msg.encode(message).finish());
export const decode = (bytes) => Msg.toObject(Msg.decode(bytes), { longs: Number });

/** A source whose index is the list of all that it was sent. */
export async function openSource({ names = {}, limits = {} } = {}) {
  const recording = recordingTelemetry();
  const { telemetry } = recording;
  const [points, events] = [[], []];
  const config = riemannSchema.parse({ listen: ["tcp://127.0.0.1:0"] });
  const limit = new SeriesLimit(limitsSchema.parse(limits), telemetry);
  const source = new RiemannSource(await loadRiemannSetup(config, namesSchema.parse(names)), {
    ...{ limit, telemetry, tail: new Tail(() => 0), emit: (batch) => points.push(...batch) },
    rules: { inject: (event) => events.push(event), query: (condition) => events.filter(condition) },
  });
  return { ...recording, source, config, points, events, ask: (message) => decode(source.answer(encode(message))) };
}
