import { z } from "zod";
import { duration, secret } from "../../../base/settings/values.js";

/** What the sinks that speak HTTP share. */
export const requestSettings = {
  headers: z
    .record(
      z
        .string()
        .regex(/^[\w!#$%&'*+.^`|~-]+$/, "expected the name of a header")
        .refine((name) => !/^(content-length|transfer-encoding)$/i.test(name), "the sink sets this header itself"),
      secret.regex(/^[ -~]*$/, "expected ASCII on one line, since it goes into a header"),
    )
    .default({})
    .describe("Adds headers to each request. A webhook's values may hold placeholders."),
  timeout: duration("10ms", "5m").default("10s").describe("Limits how long one request may take."),
};
