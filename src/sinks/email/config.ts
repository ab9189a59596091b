import { z } from "zod";
import { duration, parsableBy, secret } from "../../base/settings/values.js";
import { compileText } from "../delivery/http/template.js";
import { queueSettings } from "../delivery/notices/settings.js";

const ADDRESS = String.raw`[^\s\p{Cc}@<>(){}\[\],;:"\\]+@[^\s\p{Cc}@<>(){}\[\],;:"\\]+`;
const MAILBOX = new RegExp(String.raw`^(?:(${ADDRESS})|"?([^\p{Cc}<>{}"]*?)"? *<(${ADDRESS})>)$`, "u");

export function parseMailbox(text: string): { name: string; address: string } {
  const [, bare, name = "", address = bare] = MAILBOX.exec(text) ?? [];
  if (address !== undefined) return { name, address };
  throw new Error("expected one address, such as ops@example.com or Ops <ops@example.com>, with no placeholder");
}

const mailbox = parsableBy(parseMailbox);
const template = parsableBy((text) => compileText(text, {})).optional();

export const emailSchema = z
  .strictObject({
    type: z.literal("email"),
    url: secret
      .refine((text) => /^smtps?:\/\/([^/?#\s:]+:[^/?#\s]+@)?[^/?#\s@]+\/?$/.test(text) && URL.canParse(text), {
        error: "expected smtp://HOST:PORT or smtps://USER:PASSWORD@HOST:PORT, with / ? # in a password percent-encoded",
      })
      .describe(
        "Is `smtp://HOST` (port 25) or `smtps://HOST` (TLS, port 465), perhaps with `USER:PASSWORD@` and a port.",
      ),
    startTls: z
      .enum(["auto", "required", "never"])
      .default("auto")
      .describe(
        "With `smtp://`, `required` demands STARTTLS and a valid certificate. `auto` does so where a password would " +
          "leave the machine, and otherwise encrypts if it can, with any certificate.",
      ),
    from: mailbox.describe("Is the sender, such as `Alerts <statsgate@example.com>`."),
    to: z
      .union([mailbox, z.array(mailbox).min(1).max(100)], { error: "expected an address, or a list of up to 100" })
      .describe("Is one recipient, or a list of them."),
    subject: template.describe("Is a template in place of `{{notice.subject}}`."),
    body: template.describe("Is a template in place of `{{notice.text}}`."),
    timeout: duration("10ms", "5m").default("30s").describe("Limits how long one attempt may take."),
    ...queueSettings,
  })
  .describe("This sink sends an e-mail for each event or list.");

export type EmailConfig = z.output<typeof emailSchema>;
