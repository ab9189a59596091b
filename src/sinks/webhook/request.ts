import { createHash } from "node:crypto";
import type { HttpRequest } from "../delivery/http/request.js";
import { compileHeader, compileUrl, forNotice } from "../delivery/http/template.js";
import type { Notice } from "../sink.js";
import { compileBody, CONTENT_TYPES } from "./body.js";
import type { WebhookConfig } from "./config.js";

/** One notice for each request. Unless lists are asked for, each event has an id that follows from the list's. */
export function splitNotice(notice: Notice, { lists }: WebhookConfig): Notice[] {
  if (lists || !notice.isList) return [notice];
  return notice.events.map((event, place) => {
    const id = createHash("sha256").update(`${notice.id}/${place}`).digest("hex").slice(0, notice.id.length);
    return { ...notice, id, events: [event], isList: false };
  });
}

/** Rendering gives undefined where a value would leave the path of the URL. */
export function compileRequest(config: WebhookConfig): (notice: Notice) => HttpRequest | undefined {
  const { method, secrets, format } = config;
  const renderUrl = forNotice(compileUrl(config.url, secrets));
  const renderBody = forNotice(compileBody(config));
  const renderers = Object.entries(config.headers).map(
    ([name, value]) => [name, forNotice(compileHeader(value, secrets))] as const,
  );
  return (notice) => {
    const url = renderUrl(notice);
    if (url === undefined) return undefined;
    const own = Object.fromEntries(renderers.map(([name, render]) => [name, render(notice)]));
    const headers = { "content-type": CONTENT_TYPES[format], "idempotency-key": notice.id, ...own };
    return { url, method, headers, body: Buffer.from(renderBody(notice)) };
  };
}
