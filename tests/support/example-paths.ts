// The files, folders and sockets that the examples in the docs and in conf/ tell the gateway to use.
import { readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import { projectFile } from "./processes.js";

/** Where the unit and the image both read their config, so a relative path starts there. */
export const CONFIG_FOLDER = "/etc/statsgate";

const PATH = String.raw`["']?([\w~./-]+)`;
const USES = {
  socket: /\bunix(?:gram)?:\/\/([\w./-]+)/g,
  written: new RegExp(String.raw`(?:\b(?:path|dataDir): |--data-dir[ =])${PATH}`, "g"),
  read: new RegExp(String.raw`\b(?:(?!pidFile)\w+File|types|modules?): \[?${PATH}`, "g"),
  // What the host source looks at belongs to the machine, so a container is not expected to have it.
  observed: new RegExp(String.raw`\b(?:pidFile|folder): ${PATH}`, "g"),
};

/** Each as `{ file, use, path }`. Examples that are commented out count too. */
export function examplePaths() {
  const filesIn = (folder) => readdirSync(projectFile(folder), { recursive: true }).map((name) => `${folder}/${name}`);
  const files = ["README.md", ...filesIn("docs"), ...filesIn("conf")].filter(
    (name) =>
      // The paths in Grafana's files are its own.
      /\.(md|yaml|service)$/.test(name) && !name.startsWith("conf/grafana/"),
  );
  return files.flatMap((file) => {
    const text = readFileSync(projectFile(file), "utf8");
    const examples = file.endsWith(".md") ? (text.match(/^ *```(yaml|sh)$[^]*?^ *```$/gm) ?? []).join("\n") : text;
    return Object.entries(USES).flatMap(([use, pattern]) =>
      [...examples.matchAll(pattern)].map(([, path]) => ({
        file,
        use,
        path: posix.resolve(CONFIG_FOLDER, path.replace(/^~/, "/home/user")),
      })),
    );
  });
}
