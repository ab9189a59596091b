import { z } from "zod";

const account = z
  .union([z.string().min(1), z.int().min(0)], { error: "expected a name or a number" })
  .nullable()
  .default(null);

export const processSchema = z
  .strictObject({
    title: z
      .string()
      .min(1)
      .nullable()
      .default("statsgate")
      .describe("Names the process in `ps`. `null` keeps the command line."),
    nice: z
      .int()
      .default(0)
      .describe("Is added to the niceness of every thread. Only root may give a negative number."),
    uid: account.describe(
      "Names the user that a gateway started as root becomes. It takes that user's groups and keeps none of " +
        "root's.",
    ),
    gid: account.describe("Names another group than the user's own. A `uid` with no entry in passwd needs one."),
  })
  .describe("The command applies these, and `createGateway` does not.");

export type ProcessConfig = z.output<typeof processSchema>;
