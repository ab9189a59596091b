import fc from "fast-check";
import { expect, test } from "vitest";
import { runAtOnce } from "../../../src/base/slices.js";
import { Block } from "../../../src/base/bytes/block.js";
import { Fields } from "../../../src/sources/collectd/fields.js";
import { KeyBuilder, setValue } from "../../../src/sources/collectd/series-key.js";
import { Slots } from "../../../src/sources/collectd/slots.js";
import { walkRegular } from "../../../src/sources/collectd/walk-regular.js";
import { gauge, packet } from "../../support/collectd-packets.js";

// Keys of one length that differ in single words, so that a word which is wrongly passed over gives a wrong slot.
const text = fc.constantFrom("a", "b");
const entry = fc.record({ host: text, plugin: text, type: text, typeInstance: text }, { requiredKeys: [] });
const first = { host: "a", plugin: "a", type: "a", typeInstance: "a" };
const datagram = fc
  .array(entry, { minLength: 1, maxLength: 8 })
  .map((entries) => packet(first, ...entries.map((texts) => ({ ...texts, values: [gauge(1)] }))));
const step = fc.record({ which: fc.nat(2), hasRoom: fc.nat(4), removed: fc.option(fc.nat(0xffff), { freq: 2 }) });

test("following the order finds the slots that hashing does, as series come and go", () => {
  let found = 0;
  const steps = fc.array(step, { minLength: 150, maxLength: 200 });
  const property = fc.property(fc.tuple(datagram, datagram, datagram), steps, (datagrams, all) => {
    const [slots, keys, block] = [new Slots(), new KeyBuilder(), new Block(1000)];
    const fields = new Fields(block.bytes, block.view);
    const free = Array.from({ length: 16 }, (_, slot) => slot);
    const [followed, hashed] = [[], []];
    for (const { which, hasRoom, removed } of all) {
      walkRegular(fields.reset(block.bytes, block.view), 0, datagrams[which].copy(block.bytes), {
        values() {
          keys.setIdentifier(fields);
          setValue(keys.key, 1, 0, 1);
          followed.push(slots.follow(keys));
          hashed.push(slots.get(keys.key));
          if (hashed.at(-1) >= 0) found++;
          else if (hasRoom) slots.add(keys.key, free.pop());
        },
      });
      if (removed) runAtOnce(slots.remove((slot) => ((removed >> slot) & 3) === 0 && free.push(slot) > 0));
    }
    expect(followed.join()).toBe(hashed.join());
  });
  fc.assert(property);
  expect(found).toBeGreaterThan(10_000);
});
