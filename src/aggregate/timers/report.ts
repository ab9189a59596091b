import type { Figures } from "../closed.js";
import type { Statistics } from "../statistics.js";
import type { Distribution } from "./distribution.js";
import type { TimerProfile } from "./profile.js";

/** Etsy's timer statistics, but for the two counts, which also an idle timer has. */
export function reportDistribution(samples: Distribution, profile: TimerProfile, into: Statistics): void {
  const { whole, shares, bins, shareSize, meanPercent } = profile;
  const { count } = samples;
  for (const share of shares) reportShare(samples, share, shareSize(Math.abs(share.percent), count), into);

  const inMean = shareSize(meanPercent, count);
  if (whole.lower) into.add(whole.lower, samples.valueAt(0));
  if (whole.upper) into.add(whole.upper, samples.valueAt(count - 1));
  if (whole.sum) into.add(whole.sum, samples.sumOfLowest(count));
  if (whole.squares) into.add(whole.squares, samples.squaresOfLowest(count));
  if (whole.mean) into.add(whole.mean, samples.sumOfLowest(inMean) / inMean);
  if (whole.median) into.add(whole.median, median(samples));
  if (whole.std) into.add(whole.std, samples.deviation());

  let counted = 0;
  for (const { limit, column } of bins) {
    const below = samples.countBelow(limit);
    into.add(column, below - counted);
    counted = below;
  }
}

/** The median and the percentiles from below, which are the same values as Graphite gets. */
export function timerFigures(
  samples: Distribution | undefined,
  weight: number,
  { shares, shareSize, scalesCount }: TimerProfile,
): Figures {
  const count = scalesCount ? weight : (samples?.count ?? 0);
  const percents = new Set([50, ...shares.map(({ percent }) => percent).filter((percent) => percent > 0)]);
  const edge = (percent: number): number => {
    if (!samples) return NaN;
    return percent === 50 ? median(samples) : samples.valueAt(Math.max(shareSize(percent, samples.count), 1) - 1);
  };
  return {
    kind: "timer",
    value: count,
    sum: samples ? samples.sumOfLowest(samples.count) * (count / samples.count) : 0,
    // Dividing 99.9 by 100 would give 0.9990000000000001.
    quantiles: [...percents]
      .sort((a, b) => a - b)
      .map((percent) => [Number((percent / 100).toPrecision(12)), edge(percent)]),
  };
}

function reportShare(
  samples: Distribution,
  share: TimerProfile["shares"][number],
  taken: number,
  into: Statistics,
): void {
  const { count } = samples;
  if (taken === 0) return;

  const isTop = share.percent < 0;
  const boundary = isTop ? count - taken : taken;
  let sum = samples.sumOfLowest(boundary);
  let squares = samples.squaresOfLowest(boundary);
  if (isTop) {
    sum = samples.sumOfLowest(count) - sum;
    squares = samples.squaresOfLowest(count) - squares;
  }
  if (share.count) into.add(share.count, taken);
  if (share.mean) into.add(share.mean, sum / taken);
  if (share.edge) into.add(share.edge, samples.valueAt(isTop ? boundary : boundary - 1));
  if (share.sum) into.add(share.sum, sum);
  if (share.squares) into.add(share.squares, squares);
}

function median(samples: Distribution): number {
  const middle = Math.floor(samples.count / 2);
  return samples.count % 2 ? samples.valueAt(middle) : (samples.valueAt(middle - 1) + samples.valueAt(middle)) / 2;
}
