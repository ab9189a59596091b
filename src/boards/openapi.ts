import { answer, listOf, objectOf, text } from "../base/openapi.js";

const panel = objectOf(
  {
    chart: { oneOf: [text, listOf(text)] },
    figure: text,
    grid: { oneOf: [text, { const: true }] },
    title: text,
    unit: text,
  },
  ...["chart", "figure", "grid", "title", "unit"],
);

export const boardPaths = {
  "/api/v1/dashboards": {
    get: {
      summary: "The page's boards",
      responses: {
        200: answer(
          "Those of the config, then those of standalone",
          listOf(objectOf({ name: text, from: text, panels: listOf(panel) }, "from")),
        ),
      },
    },
  },
};
