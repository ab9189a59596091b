import type { HttpRequest } from "../delivery/http/request.js";
import { compileHeader, compileUrl, forNotice } from "../delivery/http/template.js";
import type { Notice } from "../sink.js";
import { compileBody, CONTENT_TYPES } from "./body.js";
import type { WebhookConfig } from "./config.js";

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
