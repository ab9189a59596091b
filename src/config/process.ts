import { z } from "zod";

const account = z
  .union([z.string().min(1), z.int().min(0)], { error: "expected a name or a number" })
  .nullable()
  .default(null);

/** The command applies these. `createGateway` leaves the process of the program that calls it alone. */
export const processSchema = z.strictObject({
  title: z.string().min(1).nullable().default("statsgate").describe("The name that ps shows; null leaves it alone."),
  nice: z.int().default(0).describe("Lowers the priority by this much. A negative number raises it."),
  uid: account.describe("The user to run as, with its groups, when started as root."),
  gid: account.describe("The group to run with, when started as root. By default it is the user's own."),
});

export type ProcessConfig = z.output<typeof processSchema>;
