import protobuf from "protobufjs";
import { RiemannSource } from "../../../src/sources/riemann/source.js";
import { sourceContext } from "../../support/source-context.js";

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
export function openSource(settings = {}) {
  const around = sourceContext({ riemann: { listen: ["tcp://127.0.0.1:0"] }, ...settings });
  const source = new RiemannSource(around.config, around.context);
  return { ...around, source, ask: async (message) => decode(await source.framed.answer(encode(message))) };
}
