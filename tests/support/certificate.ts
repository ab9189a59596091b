import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { needPrograms } from "./programs.js";
import { scratchFolder } from "./scratch.js";

/** A certificate for 127.0.0.1 and receiver.invalid, which a process trusts if `NODE_EXTRA_CA_CERTS` names `file`. */
export function selfSigned(context) {
  needPrograms(context, "openssl");
  const cwd = scratchFolder();
  const command =
    "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key -out cert -subj /CN=test " +
    "-addext subjectAltName=IP:127.0.0.1,DNS:receiver.invalid";
  execFileSync("openssl", command.split(" "), { cwd, stdio: "pipe" });
  const file = join(cwd, "cert");
  return { key: readFileSync(join(cwd, "key")), cert: readFileSync(file), file };
}
