import { codeOf, messageOf } from "../../base/errors.js";
import { toMilliseconds } from "../../base/settings/values.js";
import { NoticeQueue, type Attempt, type Failure } from "../delivery/notices/queue.js";
import { withinTime } from "../delivery/within-time.js";
import { dropAt, type SinkContext } from "../sink.js";
import type { EmailConfig } from "./config.js";
import { compileMessage } from "./message.js";
import { submit } from "./submit.js";

/** What nodemailer adds to an error. */
interface SmtpError {
  readonly response?: string | undefined;
  readonly responseCode?: number | undefined;
  readonly command?: string | undefined;
  readonly recipient?: string | undefined;
  readonly originalCode?: string | undefined;
}

/** The recipients that are done with a notice, while others have been told to wait. */
interface Progress {
  id: string;
  readonly done: Set<string>;
}

export class EmailSink extends NoticeQueue<EmailConfig> {
  constructor(setup: EmailConfig, context: SinkContext) {
    const progress = { id: "", done: new Set<string>() };
    super(setup, context, "email", (config) => prepare(config, context, progress));
  }
}

function prepare(config: EmailConfig, context: SinkContext, progress: Progress): Attempt {
  const render = compileMessage(config);
  const { done } = progress;
  return async (notice, stop) => {
    try {
      const message = await render(notice);
      const to = message.to.filter((address) => progress.id !== notice.id || !done.has(address));
      if (to.length === 0) return undefined;
      const sending = (signal: AbortSignal): ReturnType<typeof submit> => submit({ ...message, to }, config, signal);
      const { response, rejectedErrors = [] } = await withinTime(toMilliseconds(config.timeout), stop, sending);

      const replies = rejectedErrors.map((error) => `${error.recipient ?? ""}: ${error.response ?? ""}`);
      const summary = replies.length === 0 ? "the server took it" : "the server took it for some recipients only";
      context.onAnswer?.({ isTaken: replies.length === 0, summary, text: [response, ...replies].join("\n") });
      const deferred = rejectedErrors.filter((error) => judge(error).mayPassLater);
      for (const error of rejectedErrors)
        if (!deferred.includes(error)) dropAt(context, "rejected", notice.events.length, judge(error).cause, "events");
      if (!deferred[0]) return undefined;

      if (progress.id !== notice.id) done.clear();
      progress.id = notice.id;
      for (const address of to) if (!deferred.some(({ recipient }) => recipient === address)) done.add(address);
      return judge(deferred[0]);
    } catch (error) {
      const failure = judge(error as SmtpError);
      context.onAnswer?.({
        isTaken: false,
        summary: failure.cause,
        text: (error as SmtpError).response ?? messageOf(error),
      });
      return failure;
    }
  };
}

/** The words of a reply are left out, since they can repeat a secret. */
function judge(error: SmtpError): Failure {
  const { responseCode: code, command = "", recipient, originalCode = codeOf(error) } = error;
  if (!code) return { cause: `the connection failed (${originalCode ?? "no code"})`, mayPassLater: true };
  const asked = command === "CONN" ? "the connection" : [command, recipient].filter(Boolean).join(" ");
  return {
    cause: `the answer to ${asked} was ${code}`,
    // A server without STARTTLS has not refused the message.
    mayPassLater: code < 500 || command === "STARTTLS",
    mayBeTheNotice: command === "DATA",
  };
}
