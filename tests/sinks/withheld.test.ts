import { expect, test } from "vitest";
import { Withheld } from "../../src/sinks/withheld.js";
import { batchOf, toLine } from "../support/batch.js";

test("only the open window's points are withheld, batch after batch", () => {
  const withheld = new Withheld({ time: 20, seconds: 10 });
  const sift = (value, times) =>
    [...withheld.sift("g", batchOf(times.map((time) => ({ path: "é", value, time }))))].map(toLine).join("");
  expect([sift(1, [20, 10, 20]), sift(2, [30, 20]), sift(3, [10])]).toEqual(["é 1 10\n", "é 2 30\n", "é 3 10\n"]);
  expect(withheld.batches).toEqual([
    [["g"], "é 1 20\né 1 20\n"],
    [["g"], "é 2 20\n"],
  ]);
  expect(withheld.count).toBe(3);
});
