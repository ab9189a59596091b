// Names the addon that a package carries. An addon for another libc may load and then crash, so only the one that is
// named after this platform is ever tried. It is CommonJS so that the gateway can load it synchronously.
/* eslint-disable @typescript-eslint/no-require-imports -- see above */
const { closeSync, openSync, readSync } = require("node:fs");
const { join } = require("node:path");

/** A program names its dynamic loader within its first page. `process.report` knows too, but is slow. */
function libc() {
  try {
    const page = Buffer.alloc(4096);
    const program = openSync(process.execPath);
    readSync(program, page);
    closeSync(program);
    return page.includes("/ld-musl") ? "musl" : "glibc";
  } catch {
    return "unknown";
  }
}

exports.platform = `${process.platform}-${process.arch}-${libc()}`;
exports.file = join(__dirname, `packed-${exports.platform}.node`);
