import fc from "fast-check";
import { expect, test } from "vitest";
import { cleanLevel, cleanPath } from "../../../src/naming/clean.js";
import { withLevels } from "../../../src/sources/host/levels.js";
import { parseMounts, parseProcess } from "../../../src/sources/host/machine/proc-files.js";
import { toResults } from "../../../src/sources/host/modules/results.js";

const awkward = fc.string({
  unit: fc.constantFrom(..." \t\n\\/-_.()a0é𠀀"),
  minLength: 1,
  maxLength: 120,
  size: "max",
});

test("a mount point comes back from the kernel's escapes", () => {
  const escape = (text) => text.replace(/[ \t\n\\]/g, (char) => `\\${char.charCodeAt(0).toString(8).padStart(3, "0")}`);
  fc.assert(
    fc.property(awkward, fc.constantFrom("", "shared:1 ", "shared:1 master:2 "), (name, optional) => {
      const line = `36 35 98:0 / /${escape(name)} rw ${optional}- ext4 ${escape(name)} rw\n`;
      expect(parseMounts(line)).toEqual([{ name: `/${name}`, id: "98:0", type: "ext4", device: name }]);
    }),
  );
});

test("no name of a process shifts its figures", () => {
  fc.assert(
    fc.property(awkward, (name) => {
      const stat = `7 (${name}) S 1 7 7 0 -1 4194304 90 0 0 0 150 50 9 9 20 0 1 0 5813 2940928 256\n`;
      expect(parseProcess(stat)).toEqual({ name, isDead: false, isKernel: false, started: "5813", cpuSeconds: 2 });
    }),
  );
});

test("different devices get different levels, each clean and short enough for a file", () => {
  const name = fc.oneof(awkward, fc.constantFrom("/", "/root", "/a/b", "/a-b", "a.1", "a_1"));
  fc.assert(
    fc.property(fc.uniqueArray(name), (names) => {
      const levels = withLevels(names.map((name) => ({ name }))).map(([level]) => level);
      expect(new Set(levels).size).toBe(names.length);
      expect(levels.filter((level) => cleanLevel(level, "_") !== level || Buffer.byteLength(level) > 251)).toEqual([]);
    }),
  );
});

test("whatever a module returns, only clean names and finite numbers pass", () => {
  const anything = fc.anything({ withBigInt: true, withMap: true, withNullPrototype: true });
  fc.assert(
    fc.property(fc.oneof(anything, fc.array(fc.record({ name: awkward, value: anything }))), (returned) => {
      const { readings } = toResults(returned);
      expect(readings.filter(({ name, value }) => !name || cleanPath(name) !== name || !isFinite(value))).toEqual([]);
    }),
  );
});
