import type { JsonRequest } from "../delivery/http/request.js";
import { compileHeader, compileJson, compileUrl, type Render } from "../delivery/http/template.js";
import type { WebhookConfig } from "./config.js";

export function compileRequest(config: WebhookConfig): Render<JsonRequest | undefined> {
  const { method, secrets } = config;
  const renderUrl = compileUrl(config.url, secrets);
  const renderBody = compileJson(config.body ?? "{{event}}", secrets);
  const renderers = Object.entries(config.headers).map(
    ([name, value]) => [name, compileHeader(value, secrets)] as const,
  );
  return (event) => {
    const url = renderUrl(event);
    const headers = Object.fromEntries(renderers.map(([name, render]) => [name, render(event)]));
    return url === undefined ? undefined : { url, method, headers, body: renderBody(event) };
  };
}
