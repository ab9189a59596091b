// Reads the config's JSON Schema as a tree of keys, each with its type and default in words.

const code = (value) => `\`${typeof value === "string" ? value : JSON.stringify(value)}\``;
const plural = (words) => words.replace(/^\w+/, "$&s");
const isSchema = (node) => typeof node === "object" && Object.keys(node).length > 0;
const NOUNS = { path: "path", module: "module", password: "secret", string: "string", object: "mapping" };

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
    return [
      `list${isSchema(form.items) ? ` of ${typeOf(form.items, plural)}` : ""}${bounds ? `, ${bounds.replace("from ", "")} entries` : ""}`,
    ];
  }
  const values = form.properties ? undefined : form.additionalProperties;
  if (isSchema(values) && !values.properties) return [`mapping to ${typeOf(values, plural)}`];
  const bounds = [
    "exclusiveMinimum" in form && `above ${form.exclusiveMinimum}`,
    range(form.minimum, form.maximum),
    "exclusiveMaximum" in form && `below ${form.exclusiveMaximum}`,
    form.maxLength && `up to ${form.maxLength} characters`,
  ];
  return [[NOUNS[form.format] ?? NOUNS[form.type] ?? form.type ?? "any value", ...bounds.filter(Boolean)].join(" ")];
}

function typeOf(node, inflect = (words) => words) {
  return listed([...new Set(formsOf(node).flatMap(wordsFor))].map(inflect), "or");
}

function defaultOf(node, isRequired) {
  if (isRequired) return "required";
  if (!("default" in node)) return undefined;
  const { default: value } = node;
  if (Array.isArray(value)) return `default ${code(`[${value.join(", ")}]`)}`;
  // A mapping with keys of its own has its defaults in them.
  return node.properties ? undefined : `default ${code(value)}`;
}

function descriptionOf(node) {
  return node.description ?? (node.anyOf ?? []).map(descriptionOf).find(Boolean);
}

/** Each key's `step` leads to it from the key above: `.delay`, `[].match` in a list, `.NAME.user` in a mapping. */
export function keysOf(node, before = "") {
  const keys = formsOf(node).flatMap(({ properties, required = [], additionalProperties, items }) => {
    if (isSchema(items)) return keysOf(items, `${before}[]`);
    if (!properties) return isSchema(additionalProperties) ? keysOf(additionalProperties, `${before}.NAME`) : [];
    return Object.entries(properties).map(([name, child]) => ({
      name,
      step: `${before}.${name}`,
      node: child,
      facts: [typeOf(child), defaultOf(child, required.includes(name))].filter(Boolean).join("; "),
      description: descriptionOf(child),
      keys: keysOf(child),
    }));
  });
  // A value that may be a mapping or a list of the same has its keys once.
  const isSame = (one, other) => one.name === other.name && JSON.stringify(one.node) === JSON.stringify(other.node);
  return keys.filter((key) => keys.find((other) => isSame(key, other)) === key);
}
