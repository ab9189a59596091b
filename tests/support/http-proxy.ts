import { once } from "node:events";
import { createServer, request } from "node:http";
import { connect } from "node:net";
import { pipeline } from "node:stream";
import { onTestFinished, vi } from "vitest";

/** A proxy for the user `me` with the password `p@ss`. Whatever it is asked for, it goes to `port` on 127.0.0.1. */
export async function httpProxy(port) {
  const asked = [];
  const admits = ({ method, url, headers }) =>
    asked.push(`${method} ${url}`) && headers["proxy-authorization"] === `Basic ${btoa("me:p@ss")}`;
  const server = createServer((incoming, response) => {
    if (!admits(incoming)) return void response.writeHead(407).end();
    const { method, headers, url } = incoming;
    const onward = request({ host: "127.0.0.1", port, method, headers, path: new URL(url).pathname });
    incoming.pipe(onward).on("response", (answer) => answer.pipe(response.writeHead(answer.statusCode)));
  }).on("connect", (incoming, socket) => {
    if (!admits(incoming)) return void socket.on("error", () => {}).end("HTTP/1.1 407 No\r\n\r\n");
    socket.write("HTTP/1.1 200 OK\r\n\r\n");
    pipeline(socket, connect(port, "127.0.0.1"), socket, () => {});
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  const address = `127.0.0.1:${server.address().port}`;
  return { address, url: `http://me:p%40ss@${address}`, asked };
}

/** For this test, and for the processes that it starts. */
export function useProxy(url) {
  for (const name of ["http_proxy", "https_proxy"]) vi.stubEnv(name, url);
  vi.stubEnv("no_proxy", "");
  onTestFinished(() => void vi.unstubAllEnvs());
}
