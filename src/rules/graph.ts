// Draws streams in Graphviz's language. Users' text is only ever a quoted label, never an id.
import { stringify } from "yaml";
import { expandStreams } from "./chains.js";
import { isDefault, stepsOf, type RulesSections, type StreamConfig } from "./config.js";
import { innerChains, listOf, mainParameter, partsOf } from "./step-shapes.js";

const MAX_LABEL_CHARACTERS = 400;
/** A line of a label ends at a space if it can. */
const LINE = /.{1,48}(?: |$)|.{1,48}/gsu;
const SOURCE = "ellipse";
const OUTPUTS = ["output", "output!", "push-io!"];

/** An edge that still lacks its end. */
interface Loose {
  readonly from: string;
  readonly label?: string;
  readonly style?: string;
}

/** For streams that are known to compile. Steps have the numbers that messages give them. */
export function graphOf(config: RulesSections): string {
  const drawing = new Drawing(config);
  for (const [name, stream] of Object.entries(expandStreams(config))) drawing.addStream(name, stream);
  return drawing.toString();
}

class Drawing {
  private readonly clusters: string[] = [];
  /** What streams share, and the edges. Graphviz would put a node into the first cluster that names it. */
  private readonly outside: string[] = [];
  private readonly edges: string[] = [];
  private readonly ids = new Map<string, string>();

  constructor(private readonly config: RulesSections) {}

  addStream(name: string, stream: StreamConfig): void {
    const id = this.idOf(`stream ${name}`);
    const from = isDefault(stream) ? this.allEvents() : this.shared(`events addressed to ${name}`, SOURCE);
    this.join([{ from }], id);
    this.clusters.push(`subgraph cluster_${id} {`, `  ${id} [label=${label(`stream ${name}`)}, style=bold];`);
    this.addSteps(name, stepsOf(stream), "", [{ from: id }]);
    this.clusters.push("}");
  }

  toString(): string {
    const defaults = [
      "graph [color=gray, style=rounded];",
      'node [shape=box, fontname="sans-serif", fontsize=11];',
      'edge [fontname="sans-serif", fontsize=10];',
    ];
    const lines = [...defaults, ...this.outside, ...this.clusters, ...this.edges];
    return `digraph streams {\n${lines.map((line) => `  ${line}\n`).join("")}}\n`;
  }

  /** Gives the edges that leave the last step. */
  private addSteps(stream: string, steps: readonly unknown[], prefix: string, entering: Loose[]): Loose[] {
    let loose = entering;
    for (const [at, step] of steps.entries()) {
      const number = `${prefix}${at + 1}`;
      const id = this.idOf(`stream ${stream}, step ${number}`);
      const [action = "", params] = partsOf(step);
      const chains = innerChains(step);
      const shown = chains.length > 0 || params === undefined || params === null ? [] : [toText(params)];
      const shape = chains.length > 0 ? ", shape=hexagon" : action === "by" ? ", shape=box3d" : "";
      this.clusters.push(`  ${id} [label=${label(`${number} ${action}`, ...shown)}${shape}];`);
      this.join(loose, id);
      this.addExit(id, action, params);
      const ends = chains.flatMap((chain, place) => {
        const enter = (way: Omit<Loose, "from">): Loose[] =>
          this.addSteps(stream, chain, `${number}.${place + 1}.`, [{ from: id, ...way }]);
        if (action === "split") return enter({ label: caseLabel(params, place) });
        if (action !== "exception-stream" || place === 0) return enter({});
        // What leaves the chain for errors goes no further.
        enter({ label: "errors", style: "dashed" });
        return [];
      });
      loose = chains.length > 0 ? ends : [{ from: id }];
    }
    return loose;
  }

  private addExit(from: string, action: string, params: unknown): void {
    const named = (key: string): string | undefined => (mainParameter(params, key) ?? undefined) as string | undefined;
    if (OUTPUTS.includes(action)) {
      const sink = named("sink")!;
      this.join([{ from }], this.shared(`sink ${sink} (${this.config.sinks[sink]!.type})`, "cylinder"));
    } else if (action === "index") this.join([{ from }], this.index());
    else if (action === "publish" || action === "publish!")
      this.join([{ from }], this.shared(`channel ${named("channel")!}`, "cds"));
    else if (action === "reinject" || action === "reinject!") {
      const stream = named("stream");
      this.join([{ from, style: "dashed" }], stream === undefined ? this.allEvents() : this.idOf(`stream ${stream}`));
    }
  }

  private index(): string {
    const isNew = !this.ids.has("the index");
    const id = this.shared("the index", "cylinder");
    if (isNew) this.join([{ from: id, label: "expired", style: "dashed" }], this.allEvents());
    return id;
  }

  private allEvents(): string {
    return this.shared("events", SOURCE);
  }

  private shared(name: string, shape: string): string {
    if (this.ids.has(name)) return this.idOf(name);
    const id = this.idOf(name);
    this.outside.push(`${id} [label=${label(name)}, shape=${shape}];`);
    // Events start at the top, even where some come back.
    if (shape === SOURCE) this.outside.push(`{ rank=source; ${id}; }`);
    return id;
  }

  private idOf(name: string): string {
    if (!this.ids.has(name)) this.ids.set(name, `n${this.ids.size + 1}`);
    return this.ids.get(name)!;
  }

  private join(edges: readonly Loose[], to: string): void {
    for (const { from, label: text, style } of edges) {
      const attributes = [text && `label=${label(text)}`, style && `style=${style}`].filter(Boolean).join(", ");
      this.edges.push(`${from} -> ${to}${attributes && ` [${attributes}]`};`);
    }
  }
}

function caseLabel(params: unknown, place: number): string {
  const { where } = listOf(mainParameter(params, "cases"))[place] as { where?: string | boolean };
  return where === undefined ? "otherwise" : String(where);
}

function toText(params: unknown): string {
  if (typeof params === "string") return params;
  return stringify(params, { collectionStyle: "flow", lineWidth: 0, aliasDuplicateObjects: false }).trim();
}

/** In a label Graphviz reads backslashes and HTML's entities, so both are escaped. */
function label(...paragraphs: string[]): string {
  const lines = paragraphs.flatMap((text) => {
    const short = text.length > MAX_LABEL_CHARACTERS ? `${text.slice(0, MAX_LABEL_CHARACTERS)}…` : text;
    return short.replace(/[\s\p{Cc}\p{Cs}]/gu, " ").match(LINE) ?? [];
  });
  return `"${lines.map((line) => line.trimEnd().replace(/["\\]/g, "\\$&").replaceAll("&", "&amp;")).join("\\n")}"`;
}
