import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import globals from "globals";
import ts from "typescript-eslint";

/** A folder of src/ imports only from the layers above its own here. docs/architecture.md says what each does. */
const LAYERS = [
  ["bytes", "storage", "telemetry"],
  ["naming", "net"],
  ["aggregate", "store"],
  ["insight", "query", "sinks"],
  ["rules"],
  ["sources"],
  ["admin", "http"],
];
/** The files that join the parts up, and the command line over them. */
const WIRING = [
  "checkpoints",
  "create-gateway",
  "flow",
  "flusher",
  "gateway",
  "index",
  "own-metrics",
  "own-status",
  "prepare",
];

function forbid(folder, others) {
  const regex = `^(\\.\\./)+((${[...others, "cli"].join("|")})/|(${WIRING.join("|")})\\.js$)`;
  const message = `src/${folder} may not depend on this; see docs/architecture.md.`;
  return {
    files: [`src/${folder}/**/*.ts`],
    rules: { "no-restricted-imports": ["error", { patterns: [{ regex, message }] }] },
  };
}

const importDirection = LAYERS.flatMap((layer, index) =>
  layer.map((folder) => {
    const below = LAYERS.slice(index)
      .flat()
      .filter((other) => other !== folder);
    // A source is handed a function to emit with, and never learns where its points go.
    return forbid(folder, folder === "sources" ? [...below, "sinks"] : below);
  }),
);

export default defineConfig(
  { ignores: ["dist"] },
  js.configs.recommended,
  ts.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ["src/**/*.ts", "ui/**/*.ts"],
    extends: [ts.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }],
      "@typescript-eslint/restrict-template-expressions": ["error", { allowNumber: true }],
      "@typescript-eslint/no-confusing-void-expression": ["error", { ignoreArrowShorthand: true }],
      // Typed arrays are indexed within bounds that the compiler cannot see.
      "@typescript-eslint/no-non-null-assertion": "off",
    },
  },
  ...importDirection,
  forbid("config", []),
  {
    files: ["ui/**/*.ts"],
    rules: {
      "no-restricted-properties": [
        "error",
        ...["innerHTML", "outerHTML", "insertAdjacentHTML"].map((property) => ({
          property,
          message: "Names and messages come from the network, and must stay text.",
        })),
      ],
    },
  },
);
