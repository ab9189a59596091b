import { compileJson, compileText, toText, type Render, type Secrets } from "../delivery/http/template.js";
import { textOf } from "../delivery/wording.js";

export const CONTENT_TYPES = {
  json: "application/json",
  form: "application/x-www-form-urlencoded",
  text: "text/plain; charset=utf-8",
};

interface BodySettings {
  readonly format: keyof typeof CONTENT_TYPES;
  readonly body?: string | object | undefined;
  readonly lists: boolean;
  readonly secrets: Secrets;
}

/** Throws where the body does not fit the format. */
export function compileBody({ format, body, lists, secrets }: BodySettings): Render<string> {
  if (format === "text") {
    if (typeof body === "object") throw new Error("with format: text, expected a text");
    return body === undefined ? (event, notice) => textOf(notice?.events ?? [event]) : compileText(body, secrets);
  }
  if (typeof body === "string") throw new Error("expected a mapping or a list, or else format: text");
  if (format === "form") return compileForm(body, secrets);
  const render: Render<unknown> = body
    ? compileJson(body, secrets)
    : (event, notice) => (lists ? notice?.events : event);
  return (event, notice) => JSON.stringify(render(event, notice));
}

/** A list in the template repeats its field. */
function compileForm(body: object | undefined, secrets: Secrets): Render<string> {
  if (!body || Array.isArray(body)) throw new Error("with format: form, expected a mapping of the form's fields");
  const fields = Object.entries(body).flatMap(([name, given]: [string, unknown]) =>
    [given].flat().map((value) => [name, compileJson(value, secrets)] as const),
  );
  return (event, notice) => {
    const form = new URLSearchParams();
    for (const [name, render] of fields) form.append(name, toText(render(event, notice) ?? ""));
    return form.toString();
  };
}
