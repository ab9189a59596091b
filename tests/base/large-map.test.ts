import fc from "fast-check";
import { expect, test } from "vitest";
import { LargeMap } from "../../src/base/large-map.js";

test("behaves as a Map, in however many parts", () => {
  const change = fc.tuple(fc.constantFrom("set", "set", "delete"), fc.nat(30).map(String), fc.nat(3));
  fc.assert(
    fc.property(fc.array(change, { size: "medium" }), (changes) => {
      const [map, model] = [new LargeMap(3), new Map()];
      for (const [method, key, value] of changes) {
        expect(map.get(key)).toBe(model.get(key));
        for (const each of [map, model]) each[method](key, value);
      }
      expect([map.size, new Map(map), [...map].length]).toEqual([model.size, model, model.size]);
    }),
  );
});
