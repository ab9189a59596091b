// npm run test:image: builds the real Dockerfile on stand-in base images, with no container engine, and runs tests/image.
import { spawnSync } from "node:child_process";
import { copyFileSync, existsSync, mkdirSync, mkdtempSync, readFileSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { outputOf, run } from "./commands.js";
import { CACHE, NODE_PARTS, NODE_PREFIX, standInRoot } from "./stand-in.js";

const PACKAGES = ["buildah", "mmdebstrap", "iproute2", "procps", "graphite-carbon", "python3-whisper"];
/** The image has its usual ports to itself in these, and no process outlives a build or a test that is interrupted. */
const NAMESPACES = ["--net", "--pid", "--fork", "--kill-child", "--mount-proc"];
const PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";

function unmetNeeds() {
  const isInstalled = (name) =>
    String(spawnSync("dpkg-query", ["-W", "-f", "${db:Status-Status}", name]).stdout) === "installed";
  const missing = PACKAGES.filter((name) => !isInstalled(name));
  const isWholeNode =
    !process.config.variables.node_shared && NODE_PARTS.every((part) => existsSync(join(NODE_PREFIX, part)));
  return [
    missing.length > 0 && `Debian, with these packages: apt-get install ${missing.join(" ")}`,
    (process.getuid?.() !== 0 || spawnSync("unshare", ["--mount", "--net", "--pid", "--fork", "true"]).status !== 0) &&
      "root, with the right to make mount, network and process namespaces",
    !isWholeNode &&
      "a Node that comes with npm and its headers, as from nodejs.org or NodeSource; Debian's is split up",
  ].filter(Boolean);
}

/** The machine's own npm fetches, with all its settings. The build then needs neither a network nor credentials. */
function mountsForOfflineNpm(scratch) {
  const project = join(scratch, "project");
  mkdirSync(project);
  for (const name of ["package.json", "package-lock.json", ".npmrc"]) copyFileSync(name, join(project, name));
  run("npm", ["ci", "--prefix", project, "--include=dev", "--ignore-scripts", "--prefer-offline", "--no-audit"]);
  const [cache, registry] = ["cache", "registry"].map((key) => outputOf("npm", ["config", "get", key]));
  // The cache is keyed by URL.
  writeFileSync(join(scratch, "npmrc"), `registry=${registry}\noffline=true\naudit=false\nupdate-notifier=false\n`);
  return [`--volume=${cache}:/root/.npm`, `--volume=${scratch}/npmrc:/root/.npmrc:ro`];
}

/** Gives the image's root folder and its config. */
function buildImage(scratch) {
  // A storage of its own leaves the machine's real node images alone.
  const storage = ["--storage-driver=vfs", `--root=${scratch}/storage`, `--runroot=${scratch}/run`];
  const buildah = (...args) => outputOf("nice", ["buildah", ...storage, ...args]);

  for (const name of new Set(readFileSync("Dockerfile", "utf8").match(/(?<=^FROM )node:\S+/gm))) {
    const tar = standInRoot(name.endsWith("-slim") ? "slim" : "full", scratch);
    console.log(`${tar} stands in for ${name}`);
    const base = buildah("from", "scratch");
    buildah("add", "--quiet", base, tar, "/");
    buildah("config", `--env=PATH=${PATH}`, base);
    buildah("commit", "--quiet", "--rm", "--format=docker", base, name);
  }
  // Only Docker's format has a health check.
  const options = ["--pull-never", "--isolation=chroot", "--format=docker", ...mountsForOfflineNpm(scratch)];
  run("unshare", [...NAMESPACES, "buildah", ...storage, "bud", ...options, "--tag=statsgate", "."], {
    name: "The build",
  });
  const { config } = JSON.parse(buildah("inspect", "--type=image", "statsgate")).Docker;
  return { root: buildah("mount", buildah("from", "--pull-never", "statsgate")), config };
}

const needs = unmetNeeds();
if (needs.length > 0) {
  console.error(`npm run test:image needs:\n${needs.map((need) => `- ${need}`).join("\n")}`);
  process.exit(1);
}

// Ctrl-C ends the program that is running, and this one lives on to clean up.
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => {});
const scratch = mkdtempSync(join(tmpdir(), "statsgate-image-"));
process.env.TMPDIR = scratch;
try {
  const env = { ...process.env, BUILT_IMAGE: JSON.stringify(buildImage(scratch)) };
  const tests = ["sh", "-c", 'ip link set lo up && npx vitest run "$@"', "sh", ...process.argv.slice(2)];
  run("unshare", [...NAMESPACES, ...tests], { name: "The tests", env });
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
} finally {
  // Unlike rmSync, this stays out of a mount that an interrupted build has left behind, such as npm's cache.
  run("rm", ["-rf", "--one-file-system", scratch]);
  console.log(`The stand-in base images are kept in ${CACHE}`);
}
