import type { TimeRange } from "../chart/data.js";
import { command } from "../command.js";
import { el } from "../dom.js";

const attribute = (name: string, value: string): string =>
  ` ${name}="${value.replace(/[&"<>\n]/g, (character) => `&#${character.charCodeAt(0)};`)}"`;

/** The HTML that puts this chart in another page, and what else that takes. */
export function embedding(expressions: readonly string[], { from, until }: TimeRange): HTMLElement[] {
  const script = `<script${attribute("src", new URL("embed.js", location.href).href)}></script>`;
  const range = attribute("from", from) + (until === "now" ? "" : attribute("until", until));
  return [
    command(`${script}\n<statsgate-chart${attribute("expression", expressions.join("\n"))}${range}></statsgate-chart>`),
    el("p.muted", {}, "The other page's origin must be listed in ", el("code", {}, "http.allowOrigins"), "."),
  ];
}
