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
    name: z.string().min(1).optional().describe("The program's exact name, as pgrep -x takes it."),
    command: parsableBy((text) => new RegExp(text))
      .min(1)
      .optional()
      .describe("A regular expression, without slashes, to find in the command line."),
    user: z
      .union([z.string().min(1), z.int().min(0)])
      .optional()
      .describe("The name or id of the user that it runs as."),
    pidFile: filePath.optional().describe("A file that holds its process id."),
  })
  .refine((conditions) => Object.keys(conditions).length > 0, {
    error: "a watched process takes at least one of name, command, user and pidFile",
  });

const observerWithOptions = z.strictObject({
  module: modulePath.describe("A JavaScript file or installed package whose default export is the observer."),
  options: z.record(z.string(), z.unknown()).default({}).describe("Passed to the observer at each call."),
  interval: interval.describe("By default, host.interval."),
});

const observerName = level.refine((name) => !BUILT_IN_NAMES.some((builtIn) => builtIn === name), {
  error: "a built-in observer has this name",
});

export const hostSchema = z.strictObject({
  enabled: z.boolean().default(false).describe("Observes this machine."),
  name: z
    .string()
    .max(253)
    .regex(/[\p{L}\p{N}]/u, "expected a host name")
    .nullable()
    .default(null)
    .describe("The host name in the paths; by default, the machine's own."),
  interval: interval.describe("The time between rounds; by default, flushInterval."),
  timeout: duration("100ms", "10m").default("5s").describe("How long one observer may take."),
  include: z.array(namePattern).default([]).describe("If any are given, only names that match, or lie below a match."),
  exclude: z.array(namePattern).default([]).describe("Leaves out names that match, or lie below a match."),
  perCore: z.boolean().default(false).describe("Adds the CPU figures of each core."),
  ignore: z
    .strictObject({
      disks: wildcards.default(["loop*", "ram*", "zram*", "fd*", "sr*"]),
      interfaces: wildcards.default(["lo", "lo0", "veth*", "ifb*", "cali*"]),
      fileSystemTypes: wildcards.default(PSEUDO_FILE_SYSTEMS),
      mountPoints: wildcards.default(["/var/lib/docker/*", "/var/lib/kubelet/*", "/var/lib/containers/*"]),
    })
    .prefault({})
    .describe("What is never looked at, by the system's own names; * stands for any text."),
  processes: z.record(level, watchedProcess).default({}).describe("Processes to watch, by the name they get in paths."),
  observers: z
    .record(
      observerName,
      z.union([modulePath, observerWithOptions], { error: "expected a module, or a mapping with module" }),
    )
    .refine((observers) => Object.keys(observers).length <= MAX_MODULES, { error: `at most ${MAX_MODULES} observers` })
    .default({})
    .describe("Your own observers, by the name they get in paths."),
});

export type HostConfig = z.output<typeof hostSchema>;
