import { z } from "zod";

export const consoleSchema = z.strictObject({ type: z.literal("console") });
