// Debian's own Carbon, Whisper tools and collectd, on loopback.
import { execFile } from "node:child_process";
import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { launch, waitFor } from "./processes.js";
import { findProgram } from "./programs.js";
import { scratchFolder } from "./scratch.js";
import { accepts, freePort } from "./sockets.js";

export const execute = promisify(execFile);

const DUMP = `import json, pathlib, struct, sys, whisper
def points(file):
    archive = whisper.info(str(file))["archives"][0]
    stored = file.read_bytes()[archive["offset"]:][:archive["size"]]
    return [point for point in struct.iter_unpack(whisper.pointFormat, stored) if point[0]]
root = pathlib.Path(sys.argv[1])
print(json.dumps([[".".join(file.relative_to(root).with_suffix("").parts), points(file)] for file in root.rglob("*.wsp")]))`;

/** `files` replace the default of one point a second for an hour. */
export async function startCarbon(files = {}) {
  const folder = scratchFolder({ "storage-schemas.conf": "[all]\npattern = .*\nretentions = 1s:1h\n", ...files });
  const ports = { plaintext: await freePort(), pickle: await freePort(), query: await freePort() };
  const whisper = join(folder, "whisper");
  writeFileSync(
    join(folder, "carbon.conf"),
    `[cache]
USER =
STORAGE_DIR = ${folder}
LOCAL_DATA_DIR = ${whisper}
LOG_DIR = ${folder}
PID_DIR = ${folder}
LINE_RECEIVER_INTERFACE = 127.0.0.1
LINE_RECEIVER_PORT = ${ports.plaintext}
PICKLE_RECEIVER_INTERFACE = 127.0.0.1
PICKLE_RECEIVER_PORT = ${ports.pickle}
CACHE_QUERY_INTERFACE = 127.0.0.1
CACHE_QUERY_PORT = ${ports.query}
MAX_CREATES_PER_MINUTE = inf
MAX_UPDATES_PER_SECOND = inf
CARBON_METRIC_INTERVAL = 0
ENABLE_TAGS = False
LOG_UPDATES = False
`,
  );

  let running;
  const carbon = {
    ports,
    whisper,
    address: `127.0.0.1:${ports.plaintext}`,
    async start() {
      running = launch(findProgram("carbon-cache"), [`--config=${folder}/carbon.conf`, "--nodaemon", "start"]);
      await waitFor(async () => (await accepts(ports.plaintext)) && accepts(ports.pickle));
    },
    stop: (signal) => running.stop(signal),
    log: () => running.output.stdout,
    /** Every point of every file, as a map from time to value by path. whisper-fetch leaves out the open window. */
    async dump() {
      const { stdout } = await execute("/usr/bin/python3", ["-c", DUMP, whisper], { maxBuffer: 1 << 28 });
      return Object.fromEntries(JSON.parse(stdout).map(([path, points]) => [path, new Map(points)]));
    },
    /** `[time, value]` pairs through whisper-fetch; none while there is no file. */
    async fetch(path) {
      const file = join(whisper, await whisperName(path));
      if (!existsSync(file)) return [];
      const from = Math.floor(Date.now() / 1000) - 3000;
      const { stdout } = await execute("whisper-fetch", [`--from=${from}`, file]).catch(() => ({ stdout: "" }));
      return stdout.match(/^\d+\t-?\d.*$/gm)?.map((line) => line.split("\t").map(Number)) ?? [];
    },
    values: async (path) => (await carbon.fetch(path)).map(([, value]) => value),
  };
  await carbon.start();
  return carbon;
}

async function whisperName(path) {
  if (!path.includes(";")) return `${path.replaceAll(".", "/")}.wsp`;
  const script = "import sys; from carbon.util import TaggedSeries as T; print(T.encode(sys.argv[1], '/', True))";
  return `${(await execute("/usr/bin/python3", ["-c", script, path])).stdout.trim()}.wsp`;
}

/** A collectd that reports memory, load and the loopback interface every second. `server` goes inside <Server>. */
export function startCollectd({ host, port, server = "" }) {
  const folder = scratchFolder();
  writeFileSync(
    join(folder, "collectd.conf"),
    `Hostname "${host}"
BaseDir "${folder}"
TypesDB "/usr/share/collectd/types.db"
Interval 1
LoadPlugin memory
LoadPlugin load
LoadPlugin interface
<LoadPlugin network>
  FlushInterval 1
</LoadPlugin>
<Plugin interface>
  Interface "lo"
</Plugin>
<Plugin network>
  <Server "127.0.0.1" "${port}">
    ${server}
  </Server>
</Plugin>
`,
  );
  return launch(findProgram("collectd"), ["-f", "-C", join(folder, "collectd.conf")]);
}
