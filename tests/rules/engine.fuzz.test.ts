import fc from "fast-check";
import { expect, test } from "vitest";
import { namesSchema } from "../../src/config/schema.js";
import { eventOfPoint } from "../../src/model/event.js";
import { Point } from "../../src/model/point.js";
import { formatTags, putTag } from "../../src/model/tags.js";
import { cleanPath } from "../../src/naming/clean.js";
import { graphitePath } from "../../src/naming/graphite-path.js";
import { Namer } from "../../src/naming/namer.js";
import { Alarm, Clock } from "../../src/rules/clock.js";
import { readServiceCheck } from "../../src/sources/statsd/service-check.js";

const namer = new Namer(namesSchema.parse({ prefix: "dc", postfix: "end" }), "statsd");
const text = fc.oneof(fc.string(), fc.string({ unit: "binary" }), fc.constantFrom("host", "__proto__", "name"));

test("alarms fire once each, by time and then by when they were set", () => {
  const change = fc.tuple(fc.nat(20), fc.option(fc.nat(30)));
  fc.assert(
    fc.property(fc.array(change, { size: "large" }), (changes) => {
      const [clock, fired, model] = [new Clock(() => {}), [], new Map()];
      const alarms = Array.from({ length: 21 }, (_, id) => new Alarm(clock, (now) => fired.push([id, now])));
      for (const [id, time] of changes) {
        model.delete(id);
        if (time === null) alarms[id].cancel();
        else alarms[id].set(model.set(id, time).get(id));
      }
      clock.advance(30);
      expect(fired).toEqual([...model].sort((a, b) => a[1] - b[1]));
    }),
  );
});

test("a StatsD point keeps its path", () => {
  fc.assert(
    fc.property(text, fc.array(fc.tuple(text, text)), (name, pairs) => {
      const tags = new Map();
      for (const [key, value] of pairs) putTag(key, value, tags);
      const path = `dc.${cleanPath(`a${name}`)}.end${formatTags(tags)}`;
      expect(graphitePath(eventOfPoint(new Point(path, 1, 1)), namer)).toBe(path);
    }),
  );
});

test("no event's text can break a line of Carbon's", () => {
  const event = fc.record({ host: text, service: text, attributes: fc.dictionary(text, text) }, { requiredKeys: [] });
  fc.assert(
    fc.property(event, (fields) => {
      const path = graphitePath({ ...fields, time: 0 }, namer);
      expect(path.reason ?? path).toMatch(/^[^\s;./][^\s;/]*(;[^\s;=]+=[^\s;]+)*$/);
    }),
  );
});

test("a service check's message arrives whole", () => {
  const withoutOrigin = fc.stringMatching(/^[\w |#:]*$/).filter((text) => !/\|(c|e|card):/.test(text));
  fc.assert(
    fc.property(withoutOrigin, (message) => {
      expect(readServiceCheck(`_sc|db|1|d:5|h:a|#env:x|m:${message}`, 9)).toEqual({
        ...{ host: "a", service: "db", state: "warning", time: 5 },
        ...{ description: message, attributes: { env: "x" } },
      });
    }),
  );
});
