import { createHash } from "node:crypto";
import { statSync } from "node:fs";
import { messageOf, OperatorError } from "../../base/errors.js";
import { readTextFile } from "../../base/settings/text-file.js";
import type { Telemetry } from "../../base/telemetry/telemetry.js";

const CHECK_MILLISECONDS = 1000;

export interface Secret {
  readonly signingKey: Buffer;
  readonly encryptionKey: Buffer;
}

export interface AuthSnapshot {
  readonly path: string;
  readonly version: string;
  readonly users: ReadonlyMap<string, Secret>;
}

/** Reads lines of `user: password`. No message quotes the file: on a bad line anything may be a password. */
export function readAuthFile(path: string): AuthSnapshot {
  // Taken first, so that a write during the read shows as another change.
  const version = versionOf(path);
  const text = readTextFile(path);
  // A file that is being rewritten is empty for a moment, and that must not lock everyone out.
  if (text.trim() === "") throw new OperatorError(`${path}: the file is empty; expected lines of "user: password"`);

  const users = new Map<string, Secret>();
  const faults: string[] = [];
  for (const [index, line] of text.split("\n").entries()) {
    const fault = /^\s*(#|$)/.test(line) ? undefined : addUser(users, line);
    if (fault) faults.push(`${path}:${index + 1}: ${fault}`);
  }
  if (faults.length > 0) throw new OperatorError(faults.join("\n"));
  return { path, version, users };
}

function addUser(users: Map<string, Secret>, line: string): string | undefined {
  const colon = line.indexOf(":");
  const user = line.slice(0, colon).trim();
  const password = line.slice(colon + 1).trim();
  if (colon < 0 || user === "" || password === "") return 'expected "user: password"';
  // `readTextFile` lets such bytes pass after a `#`, which here may be inside a password.
  if (line.includes("\uFFFD")) return "this line is in a legacy code page; save the file as UTF-8";
  const signingKey = Buffer.from(password);
  if (users.get(user)?.signingKey.equals(signingKey) === false)
    return "an earlier line gives this user another password";
  users.set(user, { signingKey, encryptionKey: createHash("sha256").update(signingKey).digest() });
  return undefined;
}

/** `stat` follows links, so this changes with a rename or a swapped link too, which a file watcher would miss. */
function versionOf(path: string): string {
  try {
    const { dev, ino, size, mtimeNs, ctimeNs } = statSync(path, { bigint: true });
    return [dev, ino, size, mtimeNs, ctimeNs].join();
  } catch {
    return "unreadable";
  }
}

/** The users of an auth file, kept current by a look at the file at most once a second, when a packet needs one. */
export class AuthFile {
  private checkedAt = -Infinity;

  constructor(
    private snapshot: AuthSnapshot,
    private readonly telemetry: Telemetry,
  ) {}

  secretOf(user: string): Secret | undefined {
    const now = performance.now();
    if (now - this.checkedAt >= CHECK_MILLISECONDS) {
      this.checkedAt = now;
      this.refresh();
    }
    return this.snapshot.users.get(user);
  }

  private refresh(): void {
    const { path, version } = this.snapshot;
    if (versionOf(path) === version) return;
    try {
      this.snapshot = readAuthFile(path);
      const users = this.snapshot.users.size;
      this.telemetry.log.info({ path, users }, `collectd: read ${path} again; users: ${users}`);
    } catch (error) {
      this.telemetry.warn(
        "collectd.authFile",
        () => `collectd: keeping the earlier users, because the auth file is now unusable: ${messageOf(error)}`,
      );
    }
  }
}
