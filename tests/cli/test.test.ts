import { expect, test } from "vitest";
import { statsgate } from "../support/processes.js";
import { scratchFolder } from "../support/scratch.js";
import { lineServer } from "../support/sockets.js";

const run = (command, config) => statsgate([command, "c.yaml"], { cwd: scratchFolder({ "c.yaml": config }) }).exited;

const STREAMS = `streams:
  s:
    - scale: 3
    - tap: tripled
    - output: graphite
`;

test("tests that hold exit with 0, and send nothing", async () => {
  const carbon = await lineServer();
  const { status, stdout } = await run(
    "test",
    `${STREAMS}sinks: { graphite: { servers: ["${carbon.address}"] } }
tests:
  triples:
    input: [{ service: a, metric: 0.1, env: 7 }]
    taps: { tripled: [{ metric: 0.3, env: 7, state: null }] }
    outputs: { graphite: [{ service: a }] }`,
  );
  expect([status, stdout, carbon.connections]).toEqual([0, "ok    triples\n\n1 passed, 0 failed\n", []]);
});

test("a failure shows a diff, and exits with 1", async () => {
  const { status, stdout } = await run(
    "test",
    `${STREAMS}tests:
  wrong:
    input: [{ host: a, metric: 1, time: 1 }, { metric: 2 }]
    taps: { tripled: [{ host: a, metric: 4 }] }`,
  );
  expect(status).toBe(1);
  expect(stdout).toBe(`FAIL  wrong (c.yaml:7)
      tap tripled: expected 1, got 2
        event 1 differs in metric
          - { host: "a", metric: 4 }
          + { host: "a", metric: 3, time: 1 }
        event 2 was not expected
          + { metric: 6, time: 1 }

0 passed, 1 failed
`);
});

test.each([
  ["", "has no tests"],
  ["tests: { t: { input: [], taps: { triped: [] } } }", "c.yaml:6: test t: there is no tap named triped; did you"],
])("what could never fail does not pass: %j", async (tests, message) => {
  expect(await run("test", STREAMS + tests)).toMatchObject({ status: 1, stderr: expect.stringContaining(message) });
});

test("check names the line, the stream and the step of every mistake", async () => {
  const { status, stderr } = await run(
    "check",
    `streams:
  slow:
    - by: [host]
    - split:
        - steps:
            - tap: a
            - output: grafite
          where: metric > 1
    - scale:
        factor: many
  other:
    - split:
        - steps: []
          where: metric >`,
  );
  expect(status).toBe(1);
  expect(stderr.trim().split("\n")).toEqual([
    'c.yaml:7: stream slow, step 2.1.2 (output): there is no sink named "grafite"; did you mean graphite?',
    "c.yaml:10: stream slow, step 3 (scale): factor: expected a number",
    expect.stringMatching(/^c.yaml:14: stream other, step 1 \(split\): .*column/),
  ]);
});
