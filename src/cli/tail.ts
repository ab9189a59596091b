import { get as getHttp, type IncomingMessage } from "node:http";
import { get as getHttps } from "node:https";
import { createInterface } from "node:readline";
import { text as readAll } from "node:stream/consumers";
import type { Command } from "commander";
import { messageOf, OperatorError } from "../errors.js";
import type { Arrival } from "../insight/tail.js";
import { formatHostPort, parseHostPort } from "../net/address.js";
import { localHost } from "../net/reaches.js";
import { printable } from "../telemetry/log.js";
import { readSettings } from "./settings.js";

export interface TailOptions {
  readonly url?: string;
  readonly config?: string[];
}

/** Prints what a running gateway takes in, until either ends. */
export async function tail(program: Command, filter: string, options: TailOptions): Promise<void> {
  const { http } = readSettings(program, options.config ?? []).config;
  const { host, port } = parseHostPort(http.listen);
  const base = options.url ?? `http://${formatHostPort({ host: localHost(host), port })}`;

  const reply = await request(base, filter, http.token).catch((error: unknown) => {
    throw new OperatorError(`No gateway answers at ${base}: ${messageOf(error)}. Name it with --http-port or --url.`);
  });
  if (reply.statusCode !== 200) {
    const hint = reply.statusCode === 401 ? " Set STATSGATE_HTTP_TOKEN, or name its config with --config." : "";
    throw new OperatorError(`${base} answers ${reply.statusCode ?? 0}: ${printable(await readAll(reply))}${hint}`);
  }
  console.error(`Watching ${base}${filter && ` for ${filter}`}`);

  const lines = createInterface({ input: reply });
  // Either the gateway has stopped, or whatever reads the output has, as `head` does.
  reply.on("close", () => lines.close());
  lines.on("error", () => undefined);
  process.stdout.on("error", () => reply.destroy());
  lines.on("line", (line) => {
    if (line !== "") console.log(describe(JSON.parse(line) as Entry));
  });
  await new Promise((closed) => lines.on("close", closed));
}

type Entry = (Arrival & { time: number }) | { skipped: number };

function request(base: string, filter: string, token: string | null): Promise<IncomingMessage> {
  return new Promise((answered, failed) => {
    const url = new URL(`api/v1/tail?filter=${encodeURIComponent(filter)}`, base.replace(/\/?$/, "/"));
    const headers = token === null ? {} : { authorization: `Bearer ${token}` };
    (url.protocol === "https:" ? getHttps : getHttp)(url, { headers }, answered).on("error", failed);
  });
}

function describe(entry: Entry): string {
  if ("skipped" in entry) return `… ${entry.skipped} left out`;
  const { time, source, input, paths, refused } = entry;
  const outcome = [paths.join(" "), refused && `dropped: ${refused}`].filter(Boolean).join("; ");
  return printable(
    `${new Date(time * 1000).toTimeString().slice(0, 8)} ${source} ${input} → ${outcome || "no series"}`,
  );
}
