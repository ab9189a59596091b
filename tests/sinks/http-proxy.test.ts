import { expect, test } from "vitest";
import { proxyFor } from "../../src/sinks/delivery/http/proxy.js";
import { sendRequest } from "../../src/sinks/delivery/http/request.js";
import { selfSigned } from "../support/certificate.js";
import { httpProxy, useProxy } from "../support/http-proxy.js";
import { noticeOf } from "../support/notice.js";
import { httpReceiver, httpsReceiver } from "../support/receiver.js";
import { lineServer } from "../support/sockets.js";
import { openSinks } from "./harness.js";

const post = (url, timeout = 60_000) =>
  sendRequest({ url, method: "POST", headers: {}, body: {} }, timeout, new AbortController().signal);

test.each([
  ["https://a.test", {}, "secure"],
  ["http://a.test", {}, "plain"],
  ["http://alertmanager:9093", {}, undefined],
  ["https://a.test", { https_proxy: "lower:3128" }, "lower"],
  ["https://a.test", { HTTPS_PROXY: "" }, undefined],
  ...["localhost", "a.localhost", "127.0.0.2", "[::1]", "0.0.0.0"].map((host) => [`http://${host}`, {}, undefined]),
  ["https://a.test", { no_proxy: "*" }, undefined],
  ...["b.test, A.test", ".a.test", "*.a.test", "a.test:443"].map((NO_PROXY) => [
    "https://x.a.test",
    { NO_PROXY },
    undefined,
  ]),
  ["https://a.test", { NO_PROXY: ".a.test" }, undefined],
  ["https://aa.test", { NO_PROXY: "a.test,aa.test:80,." }, "secure"],
  ["http://192.0.2.7", { NO_PROXY: "192.0.2.0/24" }, undefined],
  ["http://192.0.2.7:81", { NO_PROXY: "192.0.2.7:81" }, undefined],
  ["http://192.0.2.7", { NO_PROXY: "2.7,192.0.2.0/30,192.0.2.0/99,::/0" }, "plain"],
  ...["2001:db8::1", "[2001:db8::1]:80", "2001:db8::/32"].map((NO_PROXY) => [
    "http://[2001:db8::1]",
    { NO_PROXY },
    undefined,
  ]),
])("%s with %j goes through %s", (url, variables, expected) => {
  const environment = { HTTPS_PROXY: "http://secure", HTTP_PROXY: "http://plain", ...variables };
  expect(proxyFor(new URL(url), environment)?.hostname).toBe(expected);
});

test("webhooks and Alertmanager use the proxy, but not for this machine", async () => {
  const { url, requests } = await httpReceiver();
  const proxy = await httpProxy(new URL(url).port);
  useProxy(proxy.url);
  const { sinks, close } = await openSinks({
    far: { type: "webhook", url: "http://you:pw@receiver.invalid:81/far?a=1" },
    near: { type: "webhook", url: `${url}/near` },
    manager: { type: "alertmanager", urls: ["http://receiver.invalid"] },
  });
  for (const name of ["far", "near", "manager"]) sinks.notify(name, noticeOf({ time: 1 }));
  await close();
  expect(proxy.asked.sort()).toEqual([
    "POST http://receiver.invalid/api/v2/alerts",
    "POST http://receiver.invalid:81/far?a=1",
  ]);
  expect(requests.map(({ url }) => url).sort()).toEqual(["/api/v2/alerts", "/far", "/near"]);
  expect(requests.find(({ url }) => url === "/far").headers).toMatchObject({
    host: "receiver.invalid:81",
    authorization: `Basic ${btoa("you:pw")}`,
  });
});

test("a tunnel is no reason to trust a certificate", async (context) => {
  const { url, requests } = await httpsReceiver(selfSigned(context));
  const proxy = await httpProxy(new URL(url).port);
  useProxy(proxy.url);
  expect((await post("https://receiver.invalid/s3cret")).cause).toContain("SELF_SIGNED");
  expect([proxy.asked, requests]).toEqual([["CONNECT receiver.invalid:443"], []]);
});

test("a proxy that refuses, hangs up, hangs or is misspelt costs no alert", async () => {
  const refusing = await httpProxy(new URL((await httpReceiver()).url).port);
  const closing = await lineServer({ onConnection: (socket) => socket.end() });
  const silent = await lineServer();
  for (const [proxy, scheme, cause, timeout] of [
    [refusing.address, "https", /^the proxy answered 407$/],
    [refusing.address, "http", /407/],
    [closing.address, "https", /ECONNRESET|EPIPE/],
    [silent.address, "https", /ETIMEDOUT/, 50],
    [
      `socks5://me:s3cret@${silent.address}`,
      "https",
      /^HTTPS_PROXY is no URL that starts with http:\/\/ or https:\/\/$/,
    ],
  ]) {
    useProxy(proxy);
    const failure = await post(`${scheme}://receiver.invalid`, timeout);
    expect(failure).toMatchObject({ cause: expect.stringMatching(cause), mayPassLater: true });
  }
});
