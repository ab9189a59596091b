import { z } from "zod";

const MAX_PANELS = 50;
const MAX_EXPRESSIONS = 10;
/** An open page asks for all boards again and again, and the receiving thread writes that answer. */
const MAX_CHARACTERS = 500_000;

const expression = z.string().min(1);

const panelSchema = z
  .strictObject({
    chart: z
      .union([expression, z.array(expression).min(1).max(MAX_EXPRESSIONS)], {
        error: "expected an expression, or a list of them",
      })
      .optional()
      .describe(`Draws an expression, or a list of up to ${MAX_EXPRESSIONS}.`),
    figure: z
      .string({ error: "expected one expression" })
      .min(1)
      .optional()
      .describe("Shows the last value of an expression that gives one series."),
    grid: z
      .union([z.string().min(1), z.literal(true)], { error: "expected a condition, or true for every event" })
      .optional()
      .describe("Shows the events of the index that pass a condition, or all with `true`."),
    title: z.string().min(1).max(200).optional().describe("Replaces the expression or condition as the heading."),
    unit: z.string().min(1).max(20).optional().describe("Stands after a figure, or after the heading of a chart."),
  })
  .refine(({ chart, figure, grid }) => [chart, figure, grid].filter((given) => given !== undefined).length === 1, {
    error: "a panel takes exactly one of chart, figure and grid",
  })
  .refine(({ grid, unit }) => grid === undefined || unit === undefined, { path: ["unit"], error: "a grid has none" });

const boardSchema = z.strictObject({
  from: z.string().min(1).optional().describe("Starts the time range that the board opens with, such as `-6h`."),
  panels: z.array(panelSchema).min(1).max(MAX_PANELS).describe(`Lists up to ${MAX_PANELS} panels, in order.`),
});

// A mapping does not keep the order of keys that are numbers.
const boardName = z.string().regex(/^(?!\d+$).{1,64}$/, "a board's name has up to 64 characters, and is no number");

export const dashboardsSchema = z
  .record(boardName, boardSchema.nullable())
  .refine((boards) => JSON.stringify(boards).length <= MAX_CHARACTERS, {
    error: `all boards together have at most ${MAX_CHARACTERS} characters`,
  })
  .default({})
  .describe("Holds the page's boards, by name. `null` removes one, such as `Machine` or `Gateway` of `standalone`.");

export type Panel = z.output<typeof panelSchema>;
export type Board = z.output<typeof boardSchema> & { readonly name: string };
export type DashboardsConfig = z.output<typeof dashboardsSchema>;
