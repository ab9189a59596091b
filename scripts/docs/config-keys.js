// Reads the config's JSON Schema as a tree of keys, each with its type and default in words.

export const code = (value) => `\`${value}\``;
const plural = (words) => words.replace(/^\w+/, "$&s");
const isSchema = (node) => typeof node === "object" && Object.keys(node).length > 0;
const NOUNS = { path: "path", module: "module", password: "secret", object: "mapping" };
const SHOWN_BY_DEFAULT = new Set(["boolean", "string", "list of strings"]);
const SHOWN_BY_KEYS = /^(mapping$|list of mappings$|mapping to lists of mappings)/;

export function listed(items, conjunction) {
  return items.length < 2 ? items.join("") : `${items.slice(0, -1).join(", ")} ${conjunction} ${items.at(-1)}`;
}

/** The forms that a value may take. One with a title, such as a duration, is not taken apart. */
function formsOf(node) {
  const forms = node.anyOf ?? node.oneOf;
  if (node.title) return [node];
  if (forms) return forms.flatMap(formsOf);
  return Array.isArray(node.type) ? node.type.map((type) => ({ ...node, type })) : [node];
}

function range(min, max) {
  // Zod gives every integer the safe range as its bounds.
  const [low, high] = [min, max].map((bound) =>
    Math.abs(bound) < Number.MAX_SAFE_INTEGER ? bound.toLocaleString("en-US") : undefined,
  );
  if (low && high) return `from ${low} to ${high}`;
  return (low && `from ${low}`) ?? (high && `up to ${high}`);
}

function wordsFor(form) {
  if (form.title) return [form.title];
  if ("const" in form) return [code(form.const)];
  if (form.enum) return form.enum.map(code);
  if (form.type === "null") return [code(null)];
  if (form.type === "array") {
    const bounds = range(form.minItems, form.maxItems);
    const items = isSchema(form.items) ? ` of ${typeOf(formsOf(form.items), plural)}` : "";
    return [`list${items}${bounds ? `, ${bounds.replace("from ", "")} entries` : ""}`];
  }
  const values = form.properties ? undefined : form.additionalProperties;
  if (isSchema(values) && !values.properties) return [`mapping to ${typeOf(formsOf(values), plural)}`];
  const bounds = [
    "exclusiveMinimum" in form && `above ${form.exclusiveMinimum}`,
    range(form.minimum, form.maximum),
    "exclusiveMaximum" in form && `below ${form.exclusiveMaximum}`,
    form.maxLength && `up to ${form.maxLength} characters`,
  ];
  return [[NOUNS[form.format] ?? NOUNS[form.type] ?? form.type ?? "any value", ...bounds.filter(Boolean)].join(" ")];
}

function typeOf(forms, inflect = (words) => words) {
  return listed([...new Set(forms.flatMap(wordsFor))].map(inflect), "or");
}

/** As YAML, or undefined if it is unset or empty. A mapping has its defaults in its keys. */
function defaultOf({ default: value }) {
  if (Array.isArray(value)) return value.length > 0 ? `[${value.join(", ")}]` : undefined;
  return typeof value === "object" ? undefined : value?.toString();
}

/** Its type and whether it is required, but for what its default or the keys below it show. */
function factsOf(node, isRequired, hasKeys) {
  const type = typeOf(formsOf(node).filter((form) => form.type !== "null" || node.default !== null));
  const isShown = hasKeys ? SHOWN_BY_KEYS.test(type) : defaultOf(node) !== undefined && SHOWN_BY_DEFAULT.has(type);
  return [!isShown && type, isRequired && "required"].filter(Boolean).join("; ");
}

function descriptionOf(node) {
  return node.description ?? (node.anyOf ?? []).map(descriptionOf).find(Boolean);
}

/** Each key's `step` leads to it from the key above: `.delay`, `[].match` in a list, `.NAME.user` in a mapping. */
export function keysOf(node, before = "") {
  const keys = formsOf(node).flatMap(({ properties, required = [], additionalProperties, items }) => {
    if (isSchema(items)) return keysOf(items, `${before}[]`);
    if (!properties) return isSchema(additionalProperties) ? keysOf(additionalProperties, `${before}.NAME`) : [];
    return Object.entries(properties).map(([name, child]) => {
      const inner = keysOf(child);
      return {
        name,
        step: `${before}.${name}`,
        node: child,
        fallback: defaultOf(child),
        facts: factsOf(child, required.includes(name), inner.length > 0),
        description: descriptionOf(child),
        keys: inner,
      };
    });
  });
  // A value that may be a mapping or a list of the same has its keys once.
  const isSame = (one, other) => one.name === other.name && JSON.stringify(one.node) === JSON.stringify(other.node);
  return keys.filter((key) => keys.find((other) => isSame(key, other)) === key);
}
