// Runs the built image as an engine would run the compose file's service, with util-linux's tools in the engine's place.
// `npm run test:image` has put this process into a network namespace of its own, which the container shares.
import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { composeServices, mountsOf } from "../support/compose.js";
import { launch, waitFor } from "../support/processes.js";
import { scratchFile, scratchFolder } from "../support/scratch.js";

export const image = JSON.parse(process.env.BUILT_IMAGE);
const service = composeServices().statsgate;

/** Takes the root, then triples of a source, a target and `ro` or `rw`, then `--` and the command. */
const ENTER = `set -e
root=$1; shift
mount --bind "$root" "$root"
mkdir -p "$root/proc" "$root/dev"
mount -t proc proc "$root/proc"
mount -t tmpfs tmpfs "$root/dev"
for name in null zero random urandom; do cp -a "/dev/$name" "$root/dev"; done
while [ "$1" != -- ]; do
  [ -e "$root$2" ] || if [ -d "$1" ]; then mkdir -p "$root$2"; else touch "$root$2"; fi
  mount --bind -o "$3" "$1" "$root$2"; shift 3
done; shift
mount -o remount,bind,ro "$root"
exec chroot "$root" "$@"`;

/** `command` as the image's user, with no capabilities, and with only the image's and the service's variables. */
function asImageUser(command, environment) {
  const { User, Env, WorkingDir } = image.config;
  const [user, group] = User.split(":");
  const variables = Object.entries({ ...service.environment, ...environment }).map((pair) => pair.join("="));
  return [
    ...["setpriv", `--reuid=${user}`, `--regid=${group}`, "--clear-groups", "--bounding-set=-all", "--inh-caps=-all"],
    // A change of user would otherwise undo unshare's --kill-child.
    "--pdeathsig=keep",
    ...["env", "-i", `--chdir=${WorkingDir}`, ...Env, ...variables, ...command],
  ];
}

/** Like an engine's, a new volume starts as a copy of what the image has there, with its owner. */
function createVolume(target) {
  const volume = join(scratchFolder(), "volume");
  const seed = join(image.root, target);
  execFileSync(...(existsSync(seed) ? ["cp", ["-a", seed, volume]] : ["mkdir", [volume]]));
  return volume;
}

/** A container whose volumes last from one start to the next. `files` are mounted as /etc/statsgate. */
export function createContainer({ files, environment = {}, command = [] } = {}) {
  const volumes = Object.fromEntries(mountsOf(service).map(({ target }) => [target, createVolume(target)]));
  const mounts = Object.entries(volumes).flatMap(([target, source]) => [source, target, "rw"]);
  mounts.push(scratchFile("hosts", "127.0.0.1 localhost graphite\n"), "/etc/hosts", "ro");
  if (files) {
    const folder = scratchFolder(files);
    execFileSync("chmod", ["-R", "a+rX", folder]);
    mounts.push(folder, "/etc/statsgate", "ro");
  }

  async function start() {
    const entrypoint = asImageUser([...image.config.Entrypoint, ...command], environment);
    const namespaces = ["--mount", "--pid", "--fork", "--kill-child"];
    const engine = launch("unshare", [
      ...namespaces,
      "sh",
      "-c",
      ENTER,
      "sh",
      image.root,
      ...mounts,
      "--",
      ...entrypoint,
    ]);
    const messages = () => engine.output.stderr.match(/^\{.*\}$/gm)?.map((line) => JSON.parse(line).msg) ?? [];
    await waitFor(() => {
      if (engine.child.exitCode !== null) throw new Error(`The container exited: ${engine.output.stderr}`);
      return messages().includes("Ready");
    });
    const pid = Number(execFileSync("pgrep", ["--parent", String(engine.child.pid)]));
    return {
      pid,
      messages,
      exec: (...words) =>
        launch("nsenter", [`--target=${pid}`, "--mount", "--pid", "--root", "--wd", ...asImageUser(words, environment)])
          .exited,
      /** Signals process 1, and gives its exit status. */
      stop: async (signal = image.config.StopSignal ?? "SIGTERM") => (
        process.kill(pid, signal),
        (await engine.exited).status
      ),
    };
  }
  return { volumes, start };
}
