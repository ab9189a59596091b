// Actions that set, move and remove fields and tags.
import { z } from "zod";
import { fieldOf, STANDARD_FIELDS } from "../../model/event.js";
import { defineAction } from "../action.js";
import { patched, patchSchema, toChanges, type Change } from "./patch.js";
import { mapping, name, names } from "./shared.js";

const someFields = patchSchema.refine((fields) => Object.keys(fields).length > 0, {
  error: "expected fields and their values, as in { state: ok }",
});

const removalOf = (field: string): Change => [field, undefined];

/** Mirabelle's `{ field: state, value: ok }` means `{ state: ok }`. */
function unpair(written: unknown): unknown {
  const { field, value, ...others } = Object(written) as Record<string, unknown>;
  const isPair = typeof field === "string" && value !== undefined && Object.keys(others).length === 0;
  return isPair ? { [field]: value } : written;
}

export const FIELD_ACTIONS = {
  with: defineAction({
    takes: "any",
    params: someFields,
    compile(fields) {
      const changes = toChanges(fields);
      return mapping((event) => patched(event, changes));
    },
  }),

  default: defineAction({
    takes: "any",
    params: z.preprocess(unpair, someFields),
    compile(fields) {
      const changes = toChanges(fields);
      return mapping((event) => {
        const missing = changes.filter(([field]) => fieldOf(event, field) === undefined);
        return missing.length > 0 ? patched(event, missing) : event;
      });
    },
  }),

  sdissoc: defineAction({
    takes: "any",
    params: z.strictObject({ fields: names }),
    shorthand: "fields",
    compile({ fields }) {
      if ([fields].flat().includes("time")) throw new Error("an event cannot be without its time");
      const changes = [fields].flat().map(removalOf);
      return mapping((event) => patched(event, changes));
    },
  }),

  "keep-keys": defineAction({
    takes: "any",
    params: z.strictObject({ "keys-to-keep": names }),
    shorthand: "keys-to-keep",
    compile(params) {
      const kept = new Set([params["keys-to-keep"]].flat());
      return mapping((event) => {
        const present = [...STANDARD_FIELDS, ...Object.keys(event.attributes ?? {})];
        return patched(event, present.filter((field) => !kept.has(field)).map(removalOf));
      });
    },
  }),

  "rename-keys": defineAction({
    takes: "any",
    params: z.union([z.strictObject({ replacement: z.record(name, name) }), z.record(name, name)], {
      error: "expected old names and new ones, as in { environment: env }",
    }),
    compile(params) {
      const pairs = Object.entries(typeof params.replacement === "object" ? params.replacement : params) as [
        string,
        string,
      ][];
      if (pairs.length === 0) throw new Error("expected old names and new ones, as in { environment: env }");
      return mapping((event) => {
        // All are read before any is written, so that two fields can swap.
        const moves = pairs.filter(([from]) => fieldOf(event, from) !== undefined);
        const arrivals = moves.map(([from, to]): Change => [to, fieldOf(event, from)]);
        return patched(event, [...moves.map(([from]) => removalOf(from)), ...arrivals]);
      });
    },
  }),

  tag: defineAction({
    takes: "any",
    params: z.strictObject({ tags: names }),
    shorthand: "tags",
    compile: ({ tags }) => mapping((event) => ({ ...event, tags: [...new Set([event.tags ?? [], tags].flat())] })),
  }),

  untag: defineAction({
    takes: "any",
    params: z.strictObject({ tags: names }),
    shorthand: "tags",
    compile({ tags }) {
      const unwanted = new Set([tags].flat());
      return mapping((event) =>
        event.tags ? { ...event, tags: event.tags.filter((tag) => !unwanted.has(tag)) } : event,
      );
    },
  }),
};
