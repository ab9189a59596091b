import { z } from "zod";
import { StepMistake } from "../step.js";
import { defineStep } from "./define.js";

/** Where the config has chains, `expandStream` has replaced every one of these. */
export const include = defineStep({
  takes: "any",
  params: z.unknown(),
  build() {
    throw new StepMistake("the config has no chains");
  },
});
