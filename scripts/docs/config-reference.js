// Makes docs/reference/keys.md from the config's JSON Schema.
import { code, keysOf, listed } from "./config-keys.js";

const HEAD = `<!-- npm run build writes this page from the schemas in src/. Edit their describe() texts instead. -->

# Config keys

A key is shown with its default, unless that is unset or empty. \`[]\` stands for an entry of a list, and \`NAME\` for a name
that you choose. A secret is never printed. [Configuration](configuration.md) explains durations and sizes.`;
/** A longer type is given once. */
const SHORT_CHARACTERS = 100;

const withDefault = (name, fallback) => code(fallback === undefined ? name : `${name}: ${fallback}`);
const withFacts = (label, facts) => (facts ? `${label} (${facts})` : label);
const joined = (path, step) => (path + step).replace(/^\./, "");
/** Outside code spans, Markdown would take these signs for emphasis or HTML. */
const plain = (text = "") => text.replace(/`[^`]*`|[*<]/g, (found) => (found.length > 1 ? found : `\\${found}`));

function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) groups.set(keyOf(item), [...(groups.get(keyOf(item)) ?? []), item]);
  return [...groups.values()];
}

/** One key for its uses in several sections, with a line for each type and default that it has. */
function merge(uses) {
  const kinds = groupBy(uses, ({ facts, fallback }) => JSON.stringify([facts, fallback]));
  if (kinds.length === 1) return uses[0];
  const variants = kinds.map((kind) => {
    const [{ name, facts, fallback }] = kind;
    const owners = kind.map(({ owner }) => code(owner));
    return `In ${listed(owners, "and")}: ${withFacts(withDefault(name, fallback), facts)}`;
  });
  return { ...uses[0], facts: "", fallback: undefined, variants };
}

class Page {
  blocks = [HEAD];
  /** Where each key was explained, by its name and schema. */
  places = new Map();
  /** The first key that has each long type. */
  types = new Map();

  add(...blocks) {
    this.blocks.push(...blocks.filter(Boolean));
  }

  section(heading, description, keys, place) {
    this.add(heading, plain(description), this.lines(keys, place).join("\n"));
  }

  shorten({ name, facts }) {
    if (this.types.has(facts)) return `as ${code(this.types.get(facts))}`;
    if (facts.length > SHORT_CHARACTERS) this.types.set(facts, name);
    return facts;
  }

  /** `place` is the full name of what holds the keys, and `path` the part of it below the heading. */
  lines(keys, place, path = "", indent = "") {
    const idOf = ({ name, node }) => JSON.stringify([name, node]);
    const placeOf = (key) => this.places.get(idOf(key));
    const label = (group) =>
      group
        .map(({ name, step, fallback }, index) => withDefault(index === 0 ? joined(path, step) : name, fallback))
        .join(", ");
    // A single key is as quickly said again as pointed to.
    const repeated = groupBy(keys, placeOf).filter((group) => group.length > 1 && placeOf(group[0]) !== undefined);
    const pointers = repeated.map((group) => `${indent}- ${label(group)}: See ${code(placeOf(group[0]))}.`);

    const fresh = keys.filter((key) => !repeated.flat().includes(key));
    for (const key of fresh) this.places.set(idOf(key), placeOf(key) ?? place);
    const alike = groupBy(fresh, (key) => (key.keys.length > 0 ? key : key.facts + key.description));
    const lines = alike.flatMap((group) => {
      const [{ description, step, keys: inner, variants = [] }] = group;
      return [
        `${indent}- ${withFacts(label(group), this.shorten(group[0]))}: ${plain(description)}`.trimEnd(),
        ...variants.map((variant) => `${indent}  - ${variant}`),
        ...this.lines(inner, joined(place, step), joined(path, step), `${indent}  `),
      ];
    });
    return [...lines, ...pointers];
  }

  /** Sections that may have keys in common. Those stand once, ahead of the first that has one. */
  family(members, sharedHeading, level) {
    const owned = members.flatMap(({ name: owner, keys }) => keys.map((key) => ({ ...key, owner })));
    const meaningOf = ({ name, description, keys }) => JSON.stringify([name, description, keys]);
    const shared = groupBy(owned, meaningOf).filter((uses) => uses.length > 1 && uses[0].description);
    const merged = shared.map(merge);

    const link = `[shared keys](#${sharedHeading.toLowerCase().replaceAll(" ", "-")})`;
    for (const { name, title, description, keys } of members) {
      const common = keys.filter((key) => merged.some((one) => meaningOf(one) === meaningOf(key)));
      const names = common.map((key) => code(key.name));
      if (name === shared[0]?.[0].owner) this.section(`${level} ${sharedHeading}`, "", merged, name);
      const also = common.length > 0 && `Its ${link} are ${listed(names, "and")}.`;
      const own = keys.filter((key) => !common.includes(key));
      this.section(`${level} \`${title ?? name}\``, [description, also].filter(Boolean).join(" "), own, name);
    }
  }
}

/** The kinds of a mapping whose entries differ by their `type`, as sinks do. */
function kindsOf({ node }) {
  return node.additionalProperties?.oneOf?.map((kind) => ({
    name: kind.properties.type.const,
    title: `type: ${kind.properties.type.const}`,
    description: kind.description,
    keys: keysOf(kind).filter(({ name }) => name !== "type"),
  }));
}

/** The paths of the keys, and of the types of sink, that have no description. */
export function undescribed(schema) {
  const within = (key, path) => [
    ...(key.description ? [] : [path]),
    ...(kindsOf(key)?.flatMap((kind) => within({ ...kind, node: {} }, `${path}.${kind.name}`)) ??
      key.keys.flatMap((inner) => within(inner, path + inner.step))),
  ];
  return keysOf(schema).flatMap((key) => within(key, key.name));
}

export function configReference(schema) {
  const page = new Page();
  const all = keysOf(schema);
  const sections = all.filter(({ node }) => node.properties);
  const typed = all.filter(kindsOf);
  const loose = all.filter((key) => !sections.includes(key) && !typed.includes(key));

  page.section("## Top level", "", loose, "");
  page.family(sections, "Shared by sources", "##");
  for (const key of typed) {
    page.add(`## \`${key.name}\``, plain(key.description));
    page.family(kindsOf(key), `Shared by ${key.name}`, "###");
  }
  return `${page.blocks.join("\n\n")}\n`;
}
