import MailComposer from "nodemailer/lib/mail-composer";
import { compileText, forNotice } from "../delivery/http/template.js";
import { subjectOf, textOf } from "../delivery/wording.js";
import type { Notice } from "../sink.js";
import { parseMailbox, type EmailConfig } from "./config.js";

const MAX_SUBJECT_CHARACTERS = 250;
/** Encoded, this stays below what mail servers commonly take. */
const MAX_BODY_CHARACTERS = 500_000;

export interface Message {
  readonly from: string;
  readonly to: string[];
  readonly bytes: Buffer;
}

/** Values reach the subject and the body alone. The addresses are the config's. */
export function compileMessage(config: EmailConfig): (notice: Notice) => Promise<Message> {
  const [from, to] = [parseMailbox(config.from), [config.to].flat().map(parseMailbox)];
  const compile = (template: string | undefined, usual: typeof textOf): ((notice: Notice) => string) =>
    template === undefined ? ({ events }) => usual(events) : forNotice(compileText(template, {}));
  const [renderSubject, renderBody] = [compile(config.subject, subjectOf), compile(config.body, textOf)];
  return async (notice) => {
    const mail = new MailComposer({
      from,
      to,
      subject:
        cut(renderSubject(notice), MAX_SUBJECT_CHARACTERS)
          .replace(/\p{Cc}+/gu, " ")
          .trim() || notice.stream,
      // To some servers a lone CR ends a line, and a dot behind it the message.
      text: cut(renderBody(notice), MAX_BODY_CHARACTERS).replace(/\r\n?/g, "\n"),
      messageId: `<${notice.id}@statsgate>`,
      // Keeps out-of-office replies away.
      headers: { "Auto-Submitted": "auto-generated" },
    }).compile();
    return { from: from.address, to: to.map(({ address }) => address), bytes: await mail.build() };
  };
}

function cut(text: string, characters: number): string {
  return Buffer.from(text.length > characters ? `${text.slice(0, characters - 1)}…` : text).toString();
}
