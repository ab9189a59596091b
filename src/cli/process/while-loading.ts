import { setFlagsFromString } from "node:v8";

/** Whoever started Node without the optimiser must not get it back: after `--jitless`, that crashes Node 24. */
const isOptimising = !/--(jitless|lite.mode|no.?(opt|turbofan))\b/.test(
  [...process.execArgv, process.env.NODE_OPTIONS].join(" "),
);

/**
 * Loading modules and reading a config make V8 optimise code that runs no more, and grow its young generation, which an
 * idle gateway would then hold for nothing. Afterwards both may happen again, as the traffic asks. No traffic may flow
 * meanwhile: on Node 24, code that gets hot now is never fully optimised.
 */
export async function whileLoading<Result>(load: () => Result | Promise<Result>): Promise<Result> {
  setFlagsFromString(`${isOptimising ? "--no-opt " : ""}--semi-space-growth-factor=1`);
  try {
    return await load();
  } finally {
    setFlagsFromString(`${isOptimising ? "--opt " : ""}--semi-space-growth-factor=2`);
  }
}
