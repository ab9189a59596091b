import { z } from "zod";
import { duration, filePath, modulePath, parsableBy } from "../../base/settings/values.js";
import { namePattern } from "../../naming/config.js";

export const BUILT_IN_NAMES = ["cpu", "load", "memory", "swap", "disk", "fs", "net", "system", "process"] as const;

/** Each has a process of its own. */
const MAX_MODULES = 32;

const PSEUDO_FILE_SYSTEMS =
  `autofs binfmt_misc bpf cgroup* configfs debugfs devfs devpts devtmpfs efivarfs fuse.gvfsd-fuse fuse.lxcfs
  fuse.portal fuse.snapfuse fusectl hugetlbfs iso9660 mqueue nfsd nsfs overlay proc procfs pstore ramfs rpc_pipefs
  securityfs selinuxfs squashfs sysfs tmpfs tracefs`.split(/\s+/);

const level = z.string().regex(/^[\w-]{1,64}$/, "a name has up to 64 letters, digits, _ and -");
const interval = duration("1s", "1d").nullable().default(null);
const wildcards = z.array(z.string().min(1));

const watchedProcess = z
  .strictObject({
    name: z.string().min(1).optional().describe("Must be the program's exact name, of which Linux keeps 15 bytes."),
    command: parsableBy((text) => new RegExp(text))
      .min(1)
      .optional()
      .describe("This regular expression, without slashes, must be found in the command line."),
    user: z
      .union([z.string().min(1), z.int().min(0)])
      .optional()
      .describe("Must be the effective user's name or id."),
    pidFile: filePath.optional().describe("Must hold the process id."),
  })
  .refine((conditions) => Object.keys(conditions).length > 0, {
    error: "a watched process takes at least one of name, command, user and pidFile",
  });

const observerWithOptions = z.strictObject({
  module: modulePath.describe("Its default export is the observer."),
  options: z.record(z.string(), z.unknown()).default({}).describe("The observer gets these at each call."),
  interval: interval.describe("Replaces `host.interval`."),
});

const observerName = level.refine((name) => !BUILT_IN_NAMES.some((builtIn) => builtIn === name), {
  error: "a built-in observer has this name",
});

export const hostSchema = z
  .strictObject({
    enabled: z.boolean().default(false).describe("Turns the source on."),
    name: z
      .string()
      .max(253)
      .regex(/[\p{L}\p{N}]/u, "expected a host name")
      .nullable()
      .default(null)
      .describe("Replaces the machine's name in paths. Set it in a container, whose name changes."),
    interval: interval.describe("Sets the time between rounds, which is otherwise `flushInterval`."),
    timeout: duration("100ms", "10m").default("5s").describe("Limits how long one observer may take."),
    include: z
      .array(namePattern)
      .default([])
      .describe(
        "If any are given, only names that match, or lie below a match, are sent. The host is not part of the " +
          "name.",
      ),
    exclude: z.array(namePattern).default([]).describe("Leaves out names in the same way, and wins over `include`."),
    perCore: z.boolean().default(false).describe("Adds the CPU figures of each core."),
    ignore: z
      .strictObject({
        disks: wildcards
          .default(["loop*", "ram*", "zram*", "fd*", "sr*"])
          .describe("Leaves out these disks and their file systems."),
        interfaces: wildcards
          .default(["lo", "lo0", "veth*", "ifb*", "cali*"])
          .describe("Leaves out these network interfaces."),
        fileSystemTypes: wildcards.default(PSEUDO_FILE_SYSTEMS).describe("Leaves out these types, except at `/`."),
        mountPoints: wildcards
          .default(["/var/lib/docker/*", "/var/lib/kubelet/*", "/var/lib/containers/*"])
          .describe("Leaves out these mounts."),
      })
      .prefault({})
      .describe("Takes the system's own names, in which `*` is any text. A list replaces its default."),
    processes: z
      .record(level, watchedProcess)
      .default({})
      .describe("Lists processes to watch, by their name in paths. All the conditions of an entry must hold."),
    observers: z
      .record(
        observerName,
        z.union([modulePath, observerWithOptions], { error: "expected a module, or a mapping with module" }),
      )
      .refine((observers) => Object.keys(observers).length <= MAX_MODULES, {
        error: `at most ${MAX_MODULES} observers`,
      })
      .default({})
      .describe("Lists up to 32 observers of your own, by their name in paths."),
  })
  .describe("This source observes the machine that the gateway runs on.");

export type HostConfig = z.output<typeof hostSchema>;
