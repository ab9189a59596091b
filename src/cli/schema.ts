import { jsonSchema } from "../config/json-schema.js";

export function printSchema(): void {
  console.log(JSON.stringify(jsonSchema(), null, 2));
}
