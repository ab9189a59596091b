import { codeOf, messageOf, OperatorError } from "../base/errors.js";

const CAUSES: Record<string, string> = {
  EADDRINUSE: "the address is already in use",
  EADDRNOTAVAIL: "this machine has no such address",
  EAFNOSUPPORT: "this machine has no IPv6",
  EACCES: "permission denied",
  ENODEV: "no interface can join this multicast group",
  ENOENT: "its folder does not exist",
  ENOTFOUND: "the host name does not resolve",
  EAI_AGAIN: "the host name does not resolve",
};

/** The section of the config that a listener's address stands in. */
export interface Section {
  readonly name: string;
  /** Whether `--NAME-ip` and `--NAME-port` exist. */
  readonly hasFlags?: boolean;
}

/** Names the listener, the cause, and the flag and key that move it. */
export function bindError({ name: section, hasFlags }: Section, address: string, error: unknown): OperatorError {
  const code = codeOf(error) ?? "";
  const flag = `--${section}-${code === "EADDRINUSE" || code === "EACCES" ? "port" : "ip"}`;
  const hasFlag = hasFlags && !address.startsWith("unix");
  const remedy = hasFlag ? `${flag} or ${section}.listen` : `${section}.listen`;
  return new OperatorError(
    `Cannot open the ${section} listener on ${address}: ${CAUSES[code] ?? messageOf(error)}. Change it with ${remedy}.`,
  );
}
