// Builds collectd packets, independently of the parser under test.
import { createCipheriv, createHash, createHmac, randomBytes } from "node:crypto";

const TEXT_PARTS = { host: 0, plugin: 2, pluginInstance: 3, type: 4, typeInstance: 5 };

function u16(number) {
  return Buffer.from([number >> 8, number]);
}

function u64(number) {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64BE(BigInt.asUintN(64, BigInt(number)));
  return bytes;
}

const ticks = (seconds) => BigInt(Math.round(seconds * 2 ** 30));

export function part(type, ...pieces) {
  const body = Buffer.concat(pieces);
  return Buffer.concat([u16(type), u16(body.length + 4), body]);
}

export const textPart = (type, text) => part(type, Buffer.from(text), Buffer.from([0]));
export const numberPart = (type, number) => part(type, u64(number));

export const counter = (total) => ({ kind: 0, bytes: u64(total) });
export const derive = (total) => ({ kind: 2, bytes: u64(total) });
export const absolute = (amount) => ({ kind: 3, bytes: u64(amount) });
export function gauge(value) {
  const bytes = Buffer.alloc(8);
  bytes.writeDoubleLE(value);
  return { kind: 1, bytes };
}

export function valuesPart(values) {
  return part(6, u16(values.length), Buffer.from(values.map(({ kind }) => kind)), ...values.map(({ bytes }) => bytes));
}

/**
 * A packet with a part for each field given; as on the wire, a field left out carries over from the entry before.
 * Fields: host, plugin, pluginInstance, type, typeInstance; time and interval in seconds, or wholeTime and
 * wholeInterval for collectd 4's encoding; then values, or severity and message. A Buffer goes in as it is.
 */
export function packet(...entries) {
  return Buffer.concat(entries.flatMap((entry) => (Buffer.isBuffer(entry) ? [entry] : partsOf(entry))));
}

function partsOf(entry) {
  const given = (field, build) => (entry[field] === undefined ? [] : [build(entry[field])]);
  return [
    ...Object.entries(TEXT_PARTS).flatMap(([field, type]) => given(field, (text) => textPart(type, text))),
    ...given("time", (seconds) => numberPart(8, ticks(seconds))),
    ...given("wholeTime", (seconds) => numberPart(1, seconds)),
    ...given("interval", (seconds) => numberPart(9, ticks(seconds))),
    ...given("wholeInterval", (seconds) => numberPart(7, seconds)),
    ...given("values", valuesPart),
    ...given("severity", (severity) => numberPart(0x101, severity)),
    ...given("message", (message) => textPart(0x100, message)),
  ];
}

export function signed(payload, user, password) {
  const mac = createHmac("sha256", password).update(user).update(payload).digest();
  return Buffer.concat([part(0x200, mac, Buffer.from(user)), payload]);
}

export function encrypted(payload, user, password) {
  const iv = randomBytes(16);
  const cipher = createCipheriv("aes-256-ofb", createHash("sha256").update(password).digest(), iv);
  const ciphertext = cipher.update(Buffer.concat([createHash("sha1").update(payload).digest(), payload]));
  return part(0x210, u16(Buffer.byteLength(user)), Buffer.from(user), iv, ciphertext);
}
