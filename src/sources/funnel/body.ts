import { messageOf, OperatorError } from "../../base/errors.js";
import { membersOf } from "./entry.js";

const MAX_ENTRIES = 10_000;
const MAX_CLUSTER_CHARACTERS = 200;

export function readBody(body: Buffer): { cluster: string; metrics: unknown[] } {
  const { metrics, cluster: given } = membersOf(parse(body));
  const cluster = given ?? "";
  if (!Array.isArray(metrics)) {
    throw new OperatorError('Expected a body such as {"metrics": [{"name": "shop/orders", "kind": "counter"}]}');
  }
  if (metrics.length > MAX_ENTRIES) throw new OperatorError(`A request has at most ${MAX_ENTRIES} entries`);
  if (typeof cluster !== "string" || cluster.length > MAX_CLUSTER_CHARACTERS) {
    throw new OperatorError(`cluster is a string of at most ${MAX_CLUSTER_CHARACTERS} characters`);
  }
  return { cluster, metrics };
}

function parse(body: Buffer): unknown {
  try {
    return JSON.parse(new TextDecoder().decode(body));
  } catch (error) {
    throw new OperatorError(`The body is not valid JSON: ${messageOf(error)}`);
  }
}
