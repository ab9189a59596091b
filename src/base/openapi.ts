// The words in which parts describe their routes.

export const [text, number, flag] = [{ type: "string" }, { type: "number" }, { type: "boolean" }];
export const numberOrNull = { type: ["number", "null"] };
export const listOf = (items: object): object => ({ type: "array", items });
export const objectOf = (properties: Record<string, object>, ...optional: string[]): object => ({
  type: "object",
  properties,
  required: Object.keys(properties).filter((name) => !optional.includes(name)),
});

export const answer = (description: string, schema: object, type = "application/json"): object => ({
  description,
  content: { [type]: { schema } },
});
export const refusal = (description: string): object => answer(description, objectOf({ error: text }));
export const parameter = (name: string, description: string): object => ({
  name,
  in: "query",
  description,
  schema: text,
});
