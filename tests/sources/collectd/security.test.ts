import { renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, describe, expect, test, vi } from "vitest";
import { encrypted, gauge, packet, signed } from "../../support/collectd-packets.js";
import { scratchFile, scratchFolder } from "../../support/scratch.js";
import { sample, startSource, T } from "./harness.js";

afterEach(() => vi.useRealTimers());

const secured = (securityLevel, users = "ann: s3cret\n") =>
  startSource({ securityLevel, authFile: scratchFile("auth", users) });
const sign = (payload) => signed(payload, "ann", "s3cret");
const encrypt = (payload) => encrypted(payload, "ann", "s3cret");
const numbered = (value) => sample({ time: T + value, values: [gauge(value)] });
const flipLastBit = (bytes) => bytes.fill(bytes.at(-1) ^ 1, bytes.length - 1);

test.each([
  ["none", [1, 2, 3], {}],
  ["sign", [2, 3], { "collectd/unsigned": 1 }],
  ["encrypt", [3], { "collectd/unencrypted": 2 }],
])("level %s", async (level, accepted, dropped) => {
  const { values, drops } = await secured(level);
  expect(values(numbered(1), sign(numbered(2)), encrypt(numbered(3)))).toEqual(accepted);
  expect(drops()).toEqual(dropped);
});

test("a packet has a limited number of encrypted parts", async () => {
  const { values, drops } = await secured("encrypt");
  expect(values(packet(...Array.from({ length: 70 }, (_, n) => encrypt(numbered(n)))))).toHaveLength(64);
  expect(drops()).toEqual({ "collectd/malformed": 1 });
});

test("without an auth file a signature goes unchecked, and encryption is reported", async () => {
  const { values, drops } = await startSource();
  expect(values(sign(numbered(1)), encrypt(numbered(2)))).toEqual([1]);
  expect(drops()).toEqual({ "collectd/no_auth_file": 1 });
});

test.each([
  ["bad_signature", signed(sample(), "ann", "other")],
  ["bad_signature", flipLastBit(sign(sample()))],
  ["bad_signature", packet(sign(sample()), numbered(2))],
  ["bad_encryption", encrypted(sample(), "ann", "other")],
  ["bad_encryption", flipLastBit(encrypt(sample()))],
  ["unknown_user", signed(sample(), "constructor", "s3cret")],
  ["unknown_user", encrypted(sample(), "bob", "s3cret")],
  ["malformed", encrypt(sample()).fill(0xff, 4, 6)],
  ["malformed", Array.from({ length: 9 }).reduce(sign, sample())],
])("%s is refused even at level none (%#)", async (reason, datagram) => {
  const { send, drops, lines } = await secured("none");
  expect(send(datagram)).toEqual([]);
  expect(drops()).toEqual({ [`collectd/${reason}`]: 1 });
  expect(JSON.stringify(lines)).not.toContain("s3cret");
});

test.each([
  ["sign", "a signature in the middle", packet(numbered(1), sign(numbered(2))), [2]],
  ["none", "a bad signature in the middle", packet(numbered(1), signed(numbered(2), "ann", "x")), [1]],
  ["encrypt", "plain parts around an encrypted one", packet(numbered(1), encrypt(numbered(2)), numbered(3)), [2]],
  ["sign", "plain parts after an encrypted one", packet(encrypt(numbered(2)), numbered(3)), [2]],
  ["encrypt", "two encrypted parts", packet(encrypt(numbered(1)), encrypt(numbered(2))), [1, 2]],
  ["encrypt", "signed inside encrypted", encrypt(sign(numbered(1))), [1]],
  ["encrypt", "a bad signature inside encrypted", encrypt(signed(numbered(1), "ann", "x")), []],
  ["encrypt", "encrypted inside signed", sign(packet(encrypt(numbered(1)), numbered(2))), [1]],
  [
    "none",
    "outer fields and inner values",
    packet(numbered(1), sign(packet({ time: T + 5, values: [gauge(2)] }))),
    [1],
  ],
])("level %s with %s", async (level, _, datagram, accepted) => {
  const { values } = await secured(level);
  expect(values(datagram)).toEqual(accepted);
});

test("the outer fields go on after an encrypted part", async () => {
  const { paths } = await secured("none");
  const datagram = packet({ host: "outer" }, encrypt(sample({ host: "inner" })), sample({ host: undefined }));
  expect(paths(datagram)).toEqual(["inner.p.gauge", "outer.p.gauge"]);
});

describe("the auth file", () => {
  const text = "# users\r\n\r\n  zoë\t:  a:b #c \r\n";

  test.each(["utf8", "utf16le"])("is read as people save it, in %s", async (encoding) => {
    const { values } = await secured("sign", Buffer.from(`\uFEFF${text}`, encoding));
    expect(values(signed(sample(), "zoë", "a:b #c"))).toEqual([1]);
  });

  test("has its bad lines reported by number, without their text", async () => {
    const error = await secured("sign", "ann: s3cret\nbob s3cret\ncy:\nann: s3cret2\n").catch((error) => error);
    expect(error.message).toMatch(/auth:2: expected.*\n.*auth:3: expected.*\n.*auth:4: an earlier line/);
    expect(error.message).not.toContain("s3cret");
  });

  test("may not have a password in a legacy code page", async () => {
    await expect(secured("sign", Buffer.from("ann: a #é", "latin1"))).rejects.toThrow(/auth:1: .*legacy code page/);
  });

  async function watched() {
    vi.useFakeTimers();
    const folder = scratchFolder({ first: "ann: old", second: "ann: new" });
    const at = (name) => join(folder, name);
    symlinkSync(at("first"), at("auth"));
    const started = await startSource({ securityLevel: "sign", authFile: at("auth") });
    let sent = 0;
    const accepted = () => {
      vi.advanceTimersByTime(1000);
      return ["old", "new"].filter((password) => started.send(signed(numbered(++sent), "ann", password)).length > 0);
    };
    expect(accepted()).toEqual(["old"]);
    return { ...started, at, accepted };
  }

  test.each([
    ["a write", (at) => writeFileSync(at("first"), "ann: new\n"), ["new"]],
    ["a rename", (at) => renameSync(at("second"), at("first")), ["new"]],
    ["a swapped link", (at) => [symlinkSync(at("second"), at("next")), renameSync(at("next"), at("auth"))], ["new"]],
    ["its last user is commented out", (at) => writeFileSync(at("first"), "# ann: old"), []],
  ])("is read again after %s", async (_, change, passwords) => {
    const { at, accepted } = await watched();
    change(at);
    expect(accepted()).toEqual(passwords);
  });

  test.each([
    ["broken", (path) => writeFileSync(path, "ann new")],
    ["empty", (path) => writeFileSync(path, "")],
    ["gone", (path) => rmSync(path)],
  ])("keeps its users, loudly, while it is %s", async (_, damage) => {
    const { at, accepted, warnings } = await watched();
    damage(at("first"));
    expect(accepted()).toEqual(["old"]);
    expect(warnings()).toContainEqual(expect.stringContaining("keeping the earlier users"));
    writeFileSync(at("first"), "ann: new");
    expect(accepted()).toEqual(["new"]);
  });
});
