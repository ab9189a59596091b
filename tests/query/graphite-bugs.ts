// Where graphite-web is plainly wrong, and we do not follow. docs/reference/queries.md tells users the same.
// `shows` gets the parameters of the request after each call that it made: the name, the arguments, the series that
// the call fetched for itself and those that it made, and whether it repeats a call for another range.

const seriesOf = ({ args, fetched }) => [...args.flat(2), ...fetched].filter((value) => value?.step);
const differ = (list, key) => new Set(list.map((series) => series[key])).size > 1;
const greatestDivisor = (a, b) => (b === 0 ? a : greatestDivisor(b, a % b));

function beginApart(list) {
  const step = list.reduce((common, { step }) => (common * step) / greatestDivisor(common, step), 1);
  return list.some((one) => list.some((other) => one.start - other.start >= step));
}

const COMBINES = /Series(Lists|WithWildcards)?$|^(aggregate|groupBy|asPercent|pct|sum$|avg$|reduce)/;
/** These do not bring their series to one step, or forget that they have. */
const NEEDS_ONE_STEP = /^(asPercent|pct|weightedAverage|transformNull|stacked|removeBetweenPercentile)$/;
const BY_LEVEL = /Node|ByTags|asPercent|pct|map|weighted/;
const isAmong = (pattern, { name, args }) =>
  pattern.test(name) || (/^(groupBy|reduce)/.test(name) && args.some((value) => pattern.test(value)));

export const BUGS = [
  {
    reason: "It combines series by the position of their points, whatever their times",
    shows: (call) =>
      ((COMBINES.test(call.name) || NEEDS_ONE_STEP.test(call.name)) && beginApart(seriesOf(call))) ||
      (isAmong(NEEDS_ONE_STEP, call) && differ(seriesOf(call), "step")),
  },
  {
    reason: "It takes all series of another range to begin where that range does, on the step that they had",
    shows: (call) =>
      /^(timeShift|timeStack|timeSlice|moving|exponential|holtWinters|applyByNode)/.test(call.name) &&
      (differ(seriesOf(call), "step") || seriesOf(call).some(({ late }) => late)),
  },
  {
    reason: "It cuts a name at its last bracket and at any dot, so that scale(a.b,0.5) ends in 5",
    shows: (call) =>
      /^(substr|aliasByMetric)$/.test(call.name) &&
      seriesOf(call).some(({ name }) => /[(),]/.test(name) && !/^(\w+\()+[^(),]+(,[^(),.]*)*\)[^(]*$/.test(name)),
  },
  {
    reason: "It takes a wall time in the request's zone for one in its own",
    shows: ({ name }, { tz }) =>
      tz && /^(verticalLine|time(Function|Slice)?$|sin|integralBy|linearRegression)/.test(name),
  },
  {
    reason: "It reads the syntax in a series' name as part of the query that it makes",
    shows: (call) => call.name === "applyByNode" && seriesOf(call).some(({ name }) => /[\s(),*]/.test(name)),
  },
  {
    reason: "Where it reads series twice, it stacks them twice, and an xFilesFactor holds before it is set",
    shows: ({ name, isRepeat }) => isRepeat && /^stacked|xFilesFactor$/i.test(name),
  },
  {
    reason: "It takes None for no time, no name or false, and not for the default",
    shows: ({ name, args, made }) =>
      (/^(holtWinters|stacked|timeShift|log$)/.test(name) && args.includes(null)) ||
      made.some((series) => series.name === null),
  },
  {
    reason: "The two edges of a band share one set of tags, so the second overwrites the value of the first",
    shows: (call) =>
      call.name === "offsetToZero" && seriesOf(call).some(({ name }) => /Confidence|areaBetween/.test(name)),
  },
  {
    reason: "It gives a series the line of another if their order differs in the range that it learns from",
    shows: ({ name, args, fetched }) =>
      name === "linearRegression" && args[0].some((series, index) => series.name !== fetched[index]?.name),
  },
  {
    reason: "A delay of 0 loses every point",
    shows: ({ name, args }) => name === "delay" && args[1] === 0,
  },
  {
    reason: "It finds no path in the name of a call if an alias inside it has a space or an empty level",
    shows: (call) =>
      BY_LEVEL.test(call.name) && seriesOf(call).some(({ name }) => /^\w+\(.*[^,] |[(.][.,)]/.test(name)),
  },
  {
    reason: "It takes the number of a level for a tag if it is in quotes, as Grafana writes a variable",
    shows: ({ name, args }) => BY_LEVEL.test(name) && args.includes("1"),
  },
];
