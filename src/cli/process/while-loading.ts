import { setFlagsFromString } from "node:v8";

/**
 * Loading modules and reading a config make V8 optimise code that runs no more, and grow its young generation, which an
 * idle gateway would then hold for nothing. Afterwards both may happen again, as the traffic asks.
 */
export async function whileLoading<Result>(load: () => Result | Promise<Result>): Promise<Result> {
  setFlagsFromString("--no-opt --semi-space-growth-factor=1");
  try {
    return await load();
  } finally {
    setFlagsFromString("--opt --semi-space-growth-factor=2");
  }
}
