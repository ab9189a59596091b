import type { StructuralAction } from "../step.js";
import { by } from "./by.js";
import { include } from "./include.js";
import { index, output, publish, reinject, tap } from "./exits.js";
import { branches, exceptionStream, io, split, where } from "./routing.js";

export const STEPS: Readonly<Record<string, StructuralAction>> = {
  ...{ where, split, by, branches, include, io, "exception-stream": exceptionStream },
  ...{ tap, output, index, publish, reinject },
  // Mirabelle's names for the same.
  ...{ sdo: branches, "output!": output, "push-io!": output, "publish!": publish, "reinject!": reinject },
};
