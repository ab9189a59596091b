// Debian's graphite-web on loopback, and Whisper files written by Debian's own module.
import { execute } from "./peers.js";
import { launch, waitFor } from "./processes.js";
import { findProgram } from "./programs.js";
import { scratchFile, scratchFolder } from "./scratch.js";
import { accepts, freePort } from "./sockets.js";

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

/** Serves a Whisper folder, and gives the URL. Graphite finds tagged series only in its database, so name them. */
export async function startGraphiteWeb(whisper, taggedPaths = []) {
  const folder = scratchFolder({
    "peer_settings.py": `import os
STORAGE_DIR = LOG_DIR = os.path.dirname(__file__)
SECRET_KEY = "for tests"
TIME_ZONE = "UTC"
UTF8_METRICS = True
WHISPER_DIR = ${JSON.stringify(whisper)}
INDEX_FILE = os.path.join(STORAGE_DIR, "index")
DATABASES = {"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": os.path.join(STORAGE_DIR, "graphite.db")}}
CARBONLINK_HOSTS = []
`,
  });
  const env = { ...process.env, GRAPHITE_SETTINGS_MODULE: "peer_settings", PYTHONPATH: folder };
  const manage = findProgram("graphite-manage");
  await execute(manage, ["migrate"], { env, cwd: folder });
  const port = await freePort();
  const server = launch(manage, ["runserver", "--noreload", `127.0.0.1:${port}`], { env, cwd: folder });
  await waitFor(() => {
    if (server.child.exitCode !== null) throw new Error(`graphite-web exited: ${server.output.stderr}`);
    return accepts(port);
  });

  const url = `http://127.0.0.1:${port}`;
  if (taggedPaths.length > 0) {
    const body = new URLSearchParams(taggedPaths.map((path) => ["path", path]));
    const response = await fetch(`${url}/tags/tagMultiSeries`, { method: "POST", body });
    if (!response.ok) throw new Error(`graphite-web took no tags: ${await response.text()}`);
  }
  return url;
}
