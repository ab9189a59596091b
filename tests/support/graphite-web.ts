// Debian's graphite-web on loopback, and Whisper files written by Debian's own module.
import { execute } from "./peers.js";
import { launch, projectFile, waitFor } from "./processes.js";
import { scratchFile, scratchFolder } from "./scratch.js";

const WRITE = `import json, os, sys, whisper
from carbon.util import TaggedSeries
root, now = sys.argv[1], int(sys.argv[3])
for path, series in json.load(open(sys.argv[2], encoding="utf8")).items():
    file = os.path.join(root, TaggedSeries.encode(path, "/", False) + ".wsp")
    os.makedirs(os.path.dirname(file), exist_ok=True)
    whisper.create(file, [tuple(archive) for archive in series["archives"]], xFilesFactor=0)
    whisper.update_many(file, series["points"], now=now)`;

/** A folder in Carbon's layout, from `{ path: { archives: [[step, count]], points: [[time, value]] } }`. */
export async function whisperFolder(series, now) {
  const folder = scratchFolder();
  await execute("/usr/bin/python3", ["-c", WRITE, folder, scratchFile("series.json", JSON.stringify(series)), now]);
  return folder;
}

/**
 * Serves a Whisper folder, and gives the URL. Graphite finds tagged series only in its database, so name them. Its clock
 * stands at `now`, if that is given.
 */
export async function startGraphiteWeb(whisper, taggedPaths = [], now?) {
  const script = projectFile("tests/support/graphite-web.py");
  const server = launch("/usr/bin/python3", [script, whisper, scratchFolder(), ...(now ? [now] : [])]);
  const url = await waitFor(() => {
    if (server.child.exitCode !== null) throw new Error(`graphite-web exited: ${server.output.stderr}`);
    return /^(http:.*)\n/m.exec(server.output.stdout)?.[1];
  });

  if (taggedPaths.length > 0) await tagSeries(url, taggedPaths);
  return url;
}

/** Tells graphite-web of series, as Carbon does. */
export async function tagSeries(url, paths) {
  const body = new URLSearchParams(paths.map((path) => ["path", path]));
  const response = await fetch(`${url}/tags/tagMultiSeries`, { method: "POST", body });
  if (!response.ok) throw new Error(`graphite-web took no tags: ${await response.text()}`);
}
