// Stands in for the official Node images: this machine's release of Debian, with this machine's Node in /usr/local.
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, realpathSync, renameSync, rmSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { outputOf, run } from "./commands.js";

export const CACHE = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "statsgate-test-image");
export const NODE_PREFIX = dirname(dirname(realpathSync(process.execPath)));
export const NODE_PARTS = ["bin/node", "include/node", "lib/node_modules/npm"];

/** As in the official images, only the full one has a compiler. */
const PACKAGES = { slim: "libstdc++6,libatomic1", full: "libstdc++6,libatomic1,gcc,libc6-dev" };

/** The path of a tar file with the root of the `slim` or the `full` image. It is made anew when its inputs change. */
export function standInRoot(kind, scratch) {
  const suite = outputOf("sh", ["-c", '. /etc/os-release && echo "$VERSION_CODENAME"']);
  const recipe = createHash("sha256").update(readFileSync(new URL(import.meta.url)));
  const tar = join(CACHE, `${kind}-${suite}-node-${process.versions.node}-${recipe.digest("hex").slice(0, 8)}.tar`);
  if (existsSync(tar)) return tar;

  mkdirSync(CACHE, { recursive: true });
  for (const name of readdirSync(CACHE)) if (name.startsWith(`${kind}-`)) rmSync(join(CACHE, name));
  const hooks = [
    `tar -C "$NODE_PREFIX" -c ${NODE_PARTS.join(" ")} | tar -C "$1/usr/local" -x --no-same-owner`,
    'ln -s ../lib/node_modules/npm/bin/npm-cli.js "$1/usr/local/bin/npm"',
    'echo node:x:1000:1000::/home/node:/bin/sh >> "$1/etc/passwd" && echo node:x:1000: >> "$1/etc/group"',
    // A source or a proxy may have a password in it.
    'rm -rf "$1"/etc/apt/sources.list* "$1/etc/apt/apt.conf.d/99mmdebstrap"',
  ];
  const options = [
    ...["--variant=essential", "--format=tar", `--include=${PACKAGES[kind]}`],
    ...["doc", "man", "locale"].map((folder) => `--dpkgopt=path-exclude=/usr/share/${folder}/*`),
    ...aptSettings().map((setting) => `--aptopt=${setting}`),
    ...hooks.map((hook) => `--customize-hook=${hook}`),
  ];
  const env = { ...process.env, NODE_PREFIX, TMPDIR: scratch };
  run("mmdebstrap", [...options, suite, `${tar}.partial`, ...aptSources()], { env });
  renameSync(`${tar}.partial`, tar);
  return tar;
}

function aptSources() {
  const folder = "/etc/apt/sources.list.d";
  const parts = existsSync(folder) ? readdirSync(folder).filter((name) => /\.(list|sources)$/.test(name)) : [];
  return ["/etc/apt/sources.list", ...parts.map((name) => join(folder, name))].filter(existsSync);
}

/** How this machine's apt reaches its sources, which mmdebstrap does not take over by itself. */
function aptSettings() {
  const settings = outputOf("apt-config", ["dump", "--no-empty"]).match(/^Acquire::(https?::|Check-).*$/gim) ?? [];
  return [...settings, 'Dir::Etc::netrc "/etc/apt/auth.conf"', 'Dir::Etc::netrcparts "/etc/apt/auth.conf.d"'];
}
