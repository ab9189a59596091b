// The process that runs one user's sink.
import { messageOf } from "../../base/errors.js";
import { inhabit } from "../../base/rooms/inhabit.js";
import { exportsOf, importModule, whereThrown, withPlace } from "../../base/settings/import-module.js";
import type { StreamEvent } from "../../model/event.js";
import { unpack } from "../delivery/packing.js";
import { fromLines } from "../plaintext.js";
import type { ModuleConfig } from "./config.js";
import type { Answer, Batch, Order } from "./messages.js";
import type { SinkModule } from "./sink-module.js";

const MAX_ERROR_CHARACTERS = 1000;

let sink: SinkModule;
let options: ModuleConfig["options"];

const answer = inhabit<Order, Answer>((order) => {
  obey(order).then(
    () => answer({}),
    (error: unknown) =>
      answer({ error: withPlace(messageOf(error).slice(0, MAX_ERROR_CHARACTERS), whereThrown(error)) }),
  );
});

async function obey(order: Order): Promise<void> {
  if ("load" in order) await load(order.load);
  else if ("open" in order) await sink.open?.(options);
  else if ("close" in order) await sink.close?.(options);
  else await write(order);
}

async function load(config: ModuleConfig): Promise<void> {
  const module = await importModule(config.module, "sink");
  const exported = exportsOf(module);
  // The others stand beside a default function, or in CommonJS on it.
  sink = (
    typeof exported === "function" ? Object.assign({}, module, exported, { write: exported }) : Object(exported)
  ) as SinkModule;
  options = config.options;
  const expect = (name: keyof SinkModule, hint: string): void => {
    if (typeof sink[name] !== "function") throw new Error(`${config.module}: expected a function ${name}${hint}`);
  };
  if (config.events) expect("writeEvents", ", since the sink has events: true");
  if (!config.events || !config.outputOnly) {
    expect("write", " or a default function; a module for events alone needs events: true and outputOnly: true");
  }
  for (const name of ["open", "close"] as const) if (name in sink) expect(name, ", or nothing of that name");
}

async function write({ kind, chunk }: Batch): Promise<void> {
  const lines = unpack(chunk).bytes.toString();
  if (kind === "points") await sink.write!(fromLines(lines), options);
  else await sink.writeEvents!(JSON.parse(`[${lines.trimEnd().replaceAll("\n", ",")}]`) as StreamEvent[], options);
}
