// Random expressions over the series of graphite-peers.ts, made from the descriptions of the functions' parameters.
import { NOW, RANGE } from "./graphite-peers.js";

const words = (text) => text.split(" ");
const quoted = (text) => words(text).map((word) => `'${word}'`);

const PATHS = [
  ...words("web.a1.cpu web.a1.cpu web.a2.mem web.*.cpu web.*.cpu web.*.* web.a*.cpu web.a*.mem web.a{1,2}.cpu"),
  ...words("web.idle.cpu slow.load net.hits odd.halves mixed.*.load young.load nothing города.*.*"),
  ...words("requests;code=404 seriesByTag('name=requests') seriesByTag('dc=east')"),
];
const AGGREGATIONS = words(
  "average avg avg_zero median sum total min max diff stddev count range rangeOf multiply last current",
);
const SPANS = quoted("10s 30s 45s 1min 2minutes 5min 7min 1h +30s");
const INTERVALS = [...SPANS, "'-1min'"];
const TIMES = [...quoted(`-15min -5min now 14:05_20260310 ${RANGE.from + 300}`), `'${NOW - 600}'`];

const BY_TYPE = {
  aggFunc: quoted([...AGGREGATIONS, "sumSeries", "maxSeries", "averageSeries"].join(" ")),
  aggOrSeriesFunc: quoted(
    [...AGGREGATIONS, ...AGGREGATIONS.map((name) => `${name}Series`)].join(" ") +
      " asPercent powSeries sumSeriesWithWildcards group absolute sortByMaxima keepLastValue",
  ),
  boolean: words("true false True 'true' 'false' 1 0"),
  date: TIMES,
  float: words("0 1 2 2 -1 0.5 -2.5 10 40 50 99.9 100 255 1e3 1e-3 '3'"),
  integer: words("0 1 1 2 2 3 5 10 60 -1 -2 '2'"),
  interval: INTERVALS,
  intOrInf: words("0 1 2 3 100 INF 'inf' '2'"),
  intOrInterval: [...words("1 2 3 5 10 40"), ...INTERVALS],
  node: words("0 1 1 2 2 3 -1 -2"),
  nodeOrTag: [...words("0 1 1 2 2 5 -1 -2"), ...quoted("name dc code aggregatedBy 1")],
  string: [...quoted("x a.b x;k=v f(a.b) é"), '"a b"'],
  tag: quoted("name dc code other"),
};

/** For the parameters whose type does not say enough. With a step or a bucket below 1, graphite-web never ends. */
const BY_NAME = {
  alignTo: quoted("seconds minutes hours days weeks"),
  bootstrapInterval: quoted("10min 30min 1h"),
  endSourceAt: quoted("-4min now"),
  intervalString: SPANS,
  intervalUnit: INTERVALS,
  newName: [...BY_TYPE.string, ...quoted("%.x %d %.2f")],
  pattern: quoted("cpu a[12] ^web \\.mem$ a\\d+\\. (?i)CPU east|load"),
  points: words("1 2 3 5 10 60"),
  reduceFunction: quoted("asPercent divideSeries sumSeries diffSeries"),
  reduceMatchers: quoted("cpu mem"),
  replace: quoted("mem x \\1 \\g<0>x"),
  search: quoted("cpu (a)\\d+ ^(\\w+) (.*) x*"),
  seasonality: quoted("2min 5min 1d"),
  startSourceAt: quoted(`-15min -2h 14:05_20260310 ${NOW - 1000}`),
  step: words("10 45 60 300"),
  tagExpressions: quoted(
    "name=requests dc=east dc= dc!= code!=200 code=~2 dc!=~e name=~.*s name=net.hits name=~web.a1",
  ),
  templateFunction: quoted("%.cpu sumSeries(%.*) divideSeries(%.cpu,%.mem) %"),
  windowTolerance: words("0 0.1 0.5 1"),
  xFilesFactor: words("0 0.25 0.5 0.75 1"),
};

/** Their values are random, or come from elsewhere than the store. */
const LEFT_OUT = words("randomWalk randomWalkFunction events");

/** Gives a function that makes one request after another: `{ expression: { text, parts }, parameters }`. */
export function randomRequests(functions, seed) {
  let state = (Math.abs(seed) % 2147483646) + 1;
  const random = () => (state = (state * 48271) % 2147483647) / 2147483647;
  const pick = (list) => list[Math.floor(random() * list.length)];
  const names = Object.keys(functions).filter((name) => !LEFT_OUT.includes(name));
  const literal = (text) => ({ text });

  function argument(callee, { name, type, options }, depth) {
    if (name === "total" && random() < 0.3) return literal(pick(BY_TYPE.float));
    if (type.startsWith("series") || name === "total") return series(depth);
    if (name === "n" && /percentile/i.test(callee)) return literal(pick(words("0.5 1 25 40 50 75 90 99.9 100")));
    const choices = BY_NAME[name] ?? (type === "string" && options ? quoted(options.join(" ").trim()) : BY_TYPE[type]);
    return literal(pick(choices));
  }

  function call(name, depth, mayPipe = false) {
    const given = [];
    let isNaming = false;
    for (const parameter of functions[name].params) {
      const isSkipped = !parameter.required && random() < 0.4;
      isNaming ||= !parameter.required && (isSkipped ? parameter.multiple || random() < 0.8 : random() < 0.15);
      // graphite-web finds nothing for a path that is given by name.
      if (isSkipped || (isNaming && (parameter.multiple || /^(series|any)/.test(parameter.type)))) {
        if (!isNaming) given.push({ value: {}, text: "None" });
        continue;
      }
      do {
        // The first argument is the deep one, which keeps an expression short enough to read.
        const value = argument(name, parameter, given.length === 0 ? depth - 1 : pick([0, 0, depth - 1]));
        given.push({ value, text: isNaming ? `${parameter.name}=${value.text}` : value.text });
      } while (parameter.multiple && random() < 0.35);
    }
    const parts = given.map(({ value }) => value).filter(({ parts }) => parts);
    const texts = given.map(({ text }) => text);
    // It loses a pipe inside a function that reads its series twice, so only the outermost call has one.
    const isPiped =
      mayPipe && parts.length > 0 && parts[0].text === texts[0] && !/=/.test(texts[1] ?? "") && random() < 0.1;
    const text = isPiped ? `${texts[0]}|${name}(${texts.slice(1)})` : `${name}(${texts.join(pick([",", ", "]))})`;
    return { text, parts };
  }

  const series = (depth) => (depth <= 0 ? { text: pick(PATHS), parts: [] } : call(pick(names), depth));

  // Each function has its turn as the outermost, so that a short run leaves none out.
  let turn = 0;
  return () => ({
    expression: call(names[turn++ % names.length], pick([1, 2, 2, 3, 3, 4]), true),
    parameters: {
      ...pick([RANGE, RANGE, { from: "-20min", until: "now" }, { from: NOW - 1234, until: NOW - 634 }]),
      ...(random() < 0.2 && { maxDataPoints: pick([1, 7, 50]) }),
      ...(random() < 0.1 && { xFilesFactor: pick([0.5, 0.8, 1]) }),
      ...(random() < 0.1 && { tz: "Asia/Kolkata" }),
    },
  });
}
