// Graphite's `template(a.$host.cpu, host="web1")`, which is spelled out before an expression is compiled.
import { ExpressionError } from "./errors.js";
import { enforce } from "./limits.js";
import type { Call, Term } from "./parser.js";

type Variables = ReadonlyMap<string, string>;

/** The term without its templates. The request's variables win over those that a template gives. */
export function fillTemplates(whole: Term, ofRequest: Variables = new Map()): Term {
  let added = 0;

  function fill(term: Term, variables: Variables, isArgument: boolean): Term {
    if (term.kind === "literal") return term;
    if (term.kind === "call" && term.name === "template") {
      return fill(bodyOf(term), new Map([...variablesOf(term), ...ofRequest]), false);
    }
    if (term.kind === "call") {
      const positional = term.positional.map((one) => fill(one, variables, true));
      const named = new Map([...term.named].map(([name, one]) => [name, fill(one, variables, true)]));
      return { ...term, positional, named };
    }

    const [head = "", ...rest] = term.text.split("$");
    if (rest.length === 0) return term;
    const longestFirst = [...variables.keys()].sort((a, b) => b.length - a.length);
    const filled = rest.map((piece) => {
      const name = longestFirst.find((name) => piece.startsWith(name));
      if (name === undefined) return `$${piece}`;
      enforce("characters in an expression", (added += variables.get(name)!.length));
      return variables.get(name)! + piece.slice(name.length);
    });
    const text = head + filled.join("");
    // An argument that is only a variable stands for text or a number.
    if (!isArgument || head !== "" || !variables.has(term.text.slice(1))) return { ...term, text };
    return { kind: "literal", at: term.at, text, value: /^-?\d+(\.\d+)?$/.test(text) ? Number(text) : text };
  }

  return fill(whole, new Map(), false);
}

function bodyOf({ positional: [body], at }: Call): Term {
  if (body && body.kind !== "literal") return body;
  throw new ExpressionError("template: the first argument must be a path or a function", body?.at ?? at);
}

function variablesOf({ positional, named }: Call): [string, string][] {
  const numbered = positional.slice(1).map((term, index) => [String(index + 1), term] as const);
  return [...named, ...numbered].map(([name, term]) => {
    if (term.kind === "literal") return [name, String(term.value)];
    throw new ExpressionError(`template: $${name} must be a number or text in quotes`, term.at);
  });
}
