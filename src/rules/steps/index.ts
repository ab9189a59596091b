import type { StructuralAction } from "../step.js";
import { by } from "./by.js";
import { index, output, publish, reinject, tap } from "./exits.js";
import { branches, exceptionStream, io, split, where } from "./routing.js";

export const STEPS: Readonly<Record<string, StructuralAction>> = {
  ...{ where, split, by, branches, io, "exception-stream": exceptionStream },
  ...{ tap, output, index, publish, reinject },
  // Mirabelle's names for the same.
  ...{ sdo: branches, "push-io!": output, "publish!": publish, "reinject!": reinject },
};
