import { once } from "node:events";
import { createServer } from "node:http";
import { onTestFinished } from "vitest";

/** Records JSON requests. `answers` are `[status, headers]`, or "hang", for the first ones; the rest get 200. */
export async function httpReceiver(...answers) {
  const requests = [];
  const server = createServer(async (request, response) => {
    const body = JSON.parse(Buffer.concat(await request.toArray()).toString());
    const answer = answers[requests.length] ?? [200];
    requests.push({ url: request.url, headers: request.headers, body, at: performance.now() });
    if (answer !== "hang") response.writeHead(...answer).end(request.url);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${server.address().port}`, requests };
}
