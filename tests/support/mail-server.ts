import { once } from "node:events";
import { SMTPServer } from "smtp-server";
import { onTestFinished } from "vitest";

export const refusal = (responseCode, message = "no") => Object.assign(new Error(message), { responseCode });

/** A real SMTP server that records what it takes. It knows the user `me` with the password `s3cret/@`. */
export async function mailServer(options = {}) {
  const mails = [];
  const server = new SMTPServer({
    authOptional: true,
    disableReverseLookup: true,
    closeTimeout: 1,
    logger: false,
    onAuth: ({ username: user, password }, _session, done) =>
      user === "me" && password === "s3cret/@" ? done(null, { user }) : done(refusal(535, `${password} is wrong`)),
    async onData(stream, { envelope, secure, user }, done) {
      const [, head, body] = /^(.*?)\r\n\r\n(.*)$/s.exec(Buffer.concat(await stream.toArray()).toString());
      const lines = head.replace(/\r\n(?=\s)/g, "").split("\r\n");
      const headers = Object.fromEntries(lines.map((line) => /^(.*?): (.*)$/s.exec(line).slice(1)));
      const to = envelope.rcptTo.map(({ address }) => address);
      mails.push({ from: envelope.mailFrom.address, to, headers, body: body.replaceAll("\r\n", "\n"), secure, user });
      done(null, "queued as 42");
    },
    ...options,
  }).on("error", () => {});
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => new Promise((resolve) => server.close(resolve)));
  return { address: `127.0.0.1:${server.server.address().port}`, mails };
}
