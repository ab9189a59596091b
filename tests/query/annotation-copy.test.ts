import { expect, test } from "vitest";
import { Annotations } from "../../src/insight/annotations.js";
import { AnnotationCopy } from "../../src/query/annotation-copy.js";
import { scratchFolder } from "../support/scratch.js";
import { serve } from "./harness.js";

function add(annotations, count, time = 0, tags = []) {
  for (let index = 0; index < count; index++) annotations.add({ time, title: "", message: "", tags });
}

test("each annotation is sent once, few at a time, and is forgotten when it has made room", async () => {
  const annotations = new Annotations();
  const sizes = [];
  const copy = new AnnotationCopy(async (from) => {
    const page = annotations.marksFrom(from);
    sizes.push(page.marks.length);
    return page;
  });
  for (const [added, pages] of [
    [0, [0]],
    [250, [100, 100, 50]],
    [0, [0]],
    [4760, [...Array(47).fill(100), 60]],
    [6000, Array(50).fill(100)],
  ]) {
    add(annotations, added, added);
    expect((await copy.upToDate()).map(({ time }) => time)).toEqual(annotations.all().map(({ time }) => time));
    expect(sizes.splice(0)).toEqual(pages);
  }
});

test("a flood of annotations does not keep a query waiting", async () => {
  const annotations = new Annotations();
  const copy = new AnnotationCopy(async (from) => (add(annotations, 200), annotations.marksFrom(from)));
  expect(await copy.upToDate()).toHaveLength(200);
});

test("events() counts what was added since the last query", async () => {
  const { annotations, get } = serve(scratchFolder());
  const time = Math.floor(Date.now() / 1000) - 60;
  const counted = async () => (await get("/render", { target: "events ('a')", from: "-1h", noNullPoints: 1 })).json();
  add(annotations, 150, time, ["a"]);
  expect(await counted()).toMatchObject([{ datapoints: [[150, time]] }]);
  add(annotations, 1, time, ["a"]);
  add(annotations, 1, time, ["b"]);
  expect(await counted()).toMatchObject([{ datapoints: [[151, time]] }]);
});
