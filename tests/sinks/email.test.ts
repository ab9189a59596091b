import { expect, onTestFinished, test, vi } from "vitest";
import { checkConfig } from "../../src/config/check.js";
import { maskSecrets } from "../../src/config/json-schema.js";
import { subjectOf, textOf } from "../../src/sinks/delivery/wording.js";
import { optionsFor } from "../../src/sinks/email/submit.js";
import { selfSigned } from "../support/certificate.js";
import { mailServer, refusal } from "../support/mail-server.js";
import { noticeOf } from "../support/notice.js";
import { waitFor } from "../support/processes.js";
import { lineServer } from "../support/sockets.js";
import { openSinks } from "./harness.js";

const USUAL = { type: "email", from: "Alerts <gate@example.test>", to: "ops@example.test" };
const LOGIN = "me:s3cret%2F%40";

async function open(settings) {
  const opened = await openSinks({ m: { ...USUAL, retry: { delay: "10ms", maxDelay: "10ms" }, ...settings } });
  async function send(...events) {
    const notice = noticeOf(events.length > 1 ? events : events[0]);
    opened.sinks.notify("m", notice);
    await waitFor(() => opened.sinks.status()[0].heldPoints === 0);
    return notice.id;
  }
  return { ...opened, send };
}

test("a list is one mail, in Riemann's words, after STARTTLS and a login", async (context) => {
  const { address, mails } = await mailServer({ ...selfSigned(context), authOptional: false });
  const { send } = await open({ url: `smtp://${LOGIN}@${address}`, to: ["a@example.test", "B <b@example.test>"] });
  const id = await send(
    { host: "web1", service: "disk", state: "critical", metric: 0, time: 0, tags: ["a", "b"], attributes: { dc: "x" } },
    { host: "web2", service: "disk", description: "It is full", time: 60 },
  );
  expect(mails).toMatchObject([
    { from: "gate@example.test", to: ["a@example.test", "b@example.test"], secure: true, user: "me" },
  ]);
  expect(mails[0].headers).toMatchObject({
    From: "Alerts <gate@example.test>",
    Subject: "web1 and web2 disk critical",
    "Message-ID": `<${id}@statsgate>`,
  });
  expect(mails[0].body).toBe(
    'At 1970-01-01T00:00:00.000Z\nweb1 disk critical (0)\nTags: [a, b]\nAttributes: {"dc":"x"}\n\n' +
      "At 1970-01-01T00:01:00.000Z\nweb2 disk\nIt is full\n",
  );
});

test("a list that is larger than the queue is cut, and still sent", async () => {
  const { address, mails } = await mailServer({ hideSTARTTLS: true });
  const { send, drops } = await open({
    url: `smtp://${address}`,
    queueSize: "10kB",
    body: "{{notice.count}} {{host}}",
  });
  await send(...Array.from({ length: 1000 }, (_, n) => ({ host: `h${n}`, time: 0 })));
  expect([mails.map(({ body }) => body), drops()]).toEqual([["22 h999\n"], { "sink:m/queue_full": 978 }]);
});

test("many values are counted, and a text says what it leaves out", () => {
  const events = Array.from({ length: 1002 }, (_, n) => ({ host: `h${n % 4}`, service: `s${n % 5}`, time: 1e20 }));
  expect(subjectOf(events)).toBe("h0, h1, h2, h3 5 services");
  expect(textOf(events)).toMatch(/^2 earlier events are left out.\n\nAt 100000000000000000000\nh2 s2\n/);
});

test.each([{}, { subject: "{{host}}", body: "{{host}}" }])(
  "values add no header or recipient: %j",
  async (settings) => {
    const { address, mails } = await mailServer();
    const { send } = await open({ url: `smtp://${address}`, startTls: "never", ...settings });
    await send({ host: "plain", time: 0 });
    await send({ host: "a\r\nBcc: x@example.test\r\n\r\n.\r\nRCPT TO:<x@example.test>\r.\rend", time: 0 });
    const [plain, odd] = mails;
    expect(mails).toMatchObject([{ secure: false }, { to: ["ops@example.test"] }]);
    expect(Object.keys(odd.headers)).toEqual(Object.keys(plain.headers));
    expect(odd.headers.Subject).toBe("a Bcc: x@example.test . RCPT TO:<x@example.test> . end");
    expect(odd.body).toContain("\n.\nRCPT TO:<x@example.test>\n.\nend");
  },
);

test("4xx is tried again and 5xx is not, for each recipient alone", async () => {
  const codes = { "late@example.test": [451, 451, 450], "gone@example.test": [550, 550], "ops@example.test": [452] };
  const { address, mails } = await mailServer({
    hideSTARTTLS: true,
    onRcptTo: ({ address }, _session, done) => done(codes[address].length ? refusal(codes[address].shift()) : null),
  });
  const { send, drops } = await open({ url: `smtp://${address}`, to: Object.keys(codes) });
  await send({ host: "a", time: 0 });
  expect(mails.map(({ to }) => to)).toEqual([["ops@example.test"], ["late@example.test"]]);
  expect(mails[1].headers["Message-ID"]).toBe(mails[0].headers["Message-ID"]);
  expect(drops()).toEqual({ "sink:m/rejected": 1 });
  await send({ host: "b", time: 0 });
  expect(mails[2].to).toEqual(Object.keys(codes));
});

test("one full mailbox does not keep later alerts from the others for good", async () => {
  const [now, clock] = [performance.now.bind(performance), vi.spyOn(performance, "now")];
  onTestFinished(() => clock.mockRestore());
  let refused = 0;
  clock.mockImplementation(() => now() + (refused < 3 ? 0 : 300_000));
  const { address, mails } = await mailServer({
    hideSTARTTLS: true,
    onRcptTo: ({ address }, _session, done) => done(address.startsWith("full") && ++refused ? refusal(452) : null),
  });
  const { sinks, drops } = await open({ url: `smtp://${address}`, to: ["full@example.test", "ops@example.test"] });
  for (const host of ["a", "b"]) sinks.notify("m", noticeOf({ host, time: 0 }));
  await waitFor(() => sinks.status()[0].heldPoints === 0);
  expect(mails).toMatchObject(["a", "b"].map((Subject) => ({ to: ["ops@example.test"], headers: { Subject } })));
  expect([refused, drops()]).toEqual([4, { "sink:m/retries_exhausted": 2 }]);
});

test.for([
  ["a wrong password", {}, "smtp://me:s3cret-too@", "auto", "rejected", /AUTH PLAIN was 535/],
  ["no STARTTLS", { disabledCommands: ["STARTTLS"] }, `smtp://${LOGIN}@`, "required", "retries_exhausted", /STARTTLS/],
  ["a strange certificate", {}, `smtp://${LOGIN}@`, "required", "retries_exhausted", /SELF_SIGNED/],
  ["a strange certificate at once", { secure: true }, `smtps://${LOGIN}@`, "auto", "retries_exhausted", /SELF_SIGNED/],
])("with %s nothing is sent, and no secret is shown", async ([, options, start, startTls, reason, cause], context) => {
  const { address, mails } = await mailServer({ ...selfSigned(context), allowInsecureAuth: true, ...options });
  const { send, drops, warnings, lines, sinks } = await open({
    url: start + address,
    startTls,
    retry: { attempts: 1 },
  });
  await send({ time: 0 });
  expect([mails, drops()]).toEqual([[], { [`sink:m/${reason}`]: 1 }]);
  expect(warnings().at(-1)).toMatch(cause);
  expect(JSON.stringify([lines, sinks.status()])).not.toContain("s3cret");
});

test("a server that says nothing times out", async () => {
  const { address } = await lineServer();
  const { send, warnings } = await open({ url: `smtp://${address}`, timeout: "50ms", retry: { attempts: 1 } });
  await send({ time: 0 });
  expect(warnings()).toEqual([expect.stringContaining("ETIMEDOUT")]);
});

test("a password leaves the machine only for a server that proves its name", () => {
  const options = (url) => optionsFor({ url, startTls: "auto" });
  const strict = { requireTLS: true, opportunisticTLS: false, tls: { rejectUnauthorized: true } };
  expect(options("smtp://me:x@mail.invalid:587")).toMatchObject({ ...strict, port: 587 });
  expect(options("smtp://mail.invalid")).toMatchObject({ requireTLS: false, port: 25 });
  expect(options("smtps://[::1]")).toMatchObject({ host: "::1", port: 465, secure: true, tls: strict.tls });
});

test.each([
  [{ url: "http://me:s3cret@a" }, /url: expected smtp:/],
  [{ url: "smtp://me:s3cret/x@a" }, /url: expected smtp:/],
  [{ url: "smtp://a?password=s3cret" }, /url: expected smtp:/],
  [{ to: "{{owner}}@example.test" }, /to: expected one address/],
  [{ to: ["a@example.test, b@example.test"] }, /expected one address/],
  [{ from: "a\r\nBcc: b <a@example.test>" }, /from: expected one address/],
  [{ subject: "{{host" }, /subject: a \{\{ has no/],
])("%j is refused", (settings, message) => {
  const check = () => checkConfig({ sinks: { m: { ...USUAL, url: "smtp://a", ...settings } } });
  expect(check).toThrow(message);
  expect(check).not.toThrow(/s3cret/);
});

test("the URL is a secret", () => {
  const config = checkConfig({ sinks: { m: { ...USUAL, url: `smtp://${LOGIN}@a` } } });
  expect(maskSecrets(config).sinks.m).toMatchObject({ url: "********", to: USUAL.to });
});
