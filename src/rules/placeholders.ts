// Puts the parameters of a chain into text, so that a value is never read as part of the language around it.
import { quote } from "../base/quote.js";

type Scalar = string | number | boolean | null;
type ValueOf = (name: string) => Scalar;

export const PARAMETER = /^[a-z_]\w{0,63}$/i;
/** `$name`, `${name}`, or `$$` for a dollar. */
const PLACEHOLDER = String.raw`\$(?:(?<bare>[A-Za-z_]\w*)|\{(?<braced>\w+)\}|\$)`;
const WHOLE = new RegExp(`^${PLACEHOLDER}$`);
const IN_TEXT = new RegExp(PLACEHOLDER, "g");
/** An escape is passed over, so `\$` stays what it is in a regular expression. */
const IN_STRING = new RegExp(String.raw`(?<escape>\\.)|${PLACEHOLDER}`, "gs");
const IN_CONDITION = new RegExp(
  String.raw`(?:(?<operator>=~|~=|glob)\s*)?(?<string>"(?:[^"\\]|\\.)*")|${PLACEHOLDER}(?=(?<compared>\s*(?:[=<>]|[!~]=|glob\b))|)`,
  "gs",
);
const FIELD = /^(?!(?:and|or|not|tagged|true|false|nil|null)$)[a-z_][\w./:-]*$/i;
/** These two kinds of pattern have no escape. */
const WILDCARDS: Record<string, RegExp> = { "=~": /%/, glob: /[*?{},]/ };

type Groups = Partial<Record<"bare" | "braced" | "compared" | "escape" | "operator" | "string", string>>;

function replace(text: string, pattern: RegExp, put: (groups: Groups, match: string) => string): string {
  return text.replace(pattern, (match, ...rest: unknown[]) => put(rest.at(-1) as Groups, match));
}

function placed({ bare, braced }: Groups, write: (name: string) => string): string {
  const name = bare ?? braced;
  return name === undefined ? "$" : write(name);
}

/** A value that was left blank would make `~= "$name"` match everything. */
function textOf(name: string, valueOf: ValueOf): string {
  const value = valueOf(name);
  if (value === null) throw new Error(`$${name} has no value, so it cannot be part of a text; write "" for none`);
  return String(value);
}

const escaped = (text: string): string => text.replace(/["\\]/g, "\\$&");

/** The parameter's name, if the text is nothing else. */
export function wholePlaceholder(text: string): string | undefined {
  const groups: Groups | undefined = WHOLE.exec(text)?.groups;
  return groups?.bare ?? groups?.braced;
}

export function fillText(text: string, valueOf: ValueOf, escape = (value: string) => value): string {
  return replace(text, IN_TEXT, (groups) => placed(groups, (name) => escape(textOf(name, valueOf))));
}

/** For `sformat`. */
export function fillTemplate(text: string, valueOf: ValueOf): string {
  return fillText(text, valueOf, (value) => value.replaceAll("%", "%%"));
}

/** Outside quotes a value is one field or one literal, and inside them it is text that matches only itself. */
export function fillCondition(text: string, valueOf: ValueOf): string {
  const literal = (name: string): string => {
    const value = valueOf(name);
    return typeof value === "string" ? `"${escaped(value)}"` : String(value);
  };
  const field = (name: string): string => {
    const value = String(valueOf(name));
    if (!FIELD.test(value)) throw new Error(`$${name} stands for a field, and ${quote(value)} is none`);
    return value;
  };
  const itself = (name: string, operator = ""): string => {
    const value = textOf(name, valueOf);
    const [wildcard] = WILDCARDS[operator]?.exec(value) ?? [];
    if (wildcard) {
      const advice = `to pass a whole pattern, write ${operator} $${name} without quotes`;
      throw new Error(`$${name} has ${quote(wildcard)}, which would be a wildcard here; ${advice}`);
    }
    return escaped(operator === "~=" ? value.replace(/[\\^$.*+?()[\]{}|-]/g, "\\$&") : value);
  };
  return replace(text, IN_CONDITION, (outer, match) =>
    outer.string === undefined
      ? placed(outer, outer.compared ? field : literal)
      : replace(match, IN_STRING, (inner) => inner.escape ?? placed(inner, (name) => itself(name, outer.operator))),
  );
}
