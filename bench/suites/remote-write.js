import remoteWriteIn from "../lib/remote-write-in.js";

const CASES = { in: remoteWriteIn };

export default async function remoteWrite(options) {
  for (const [name, run] of Object.entries(CASES)) if ((options.only ?? name) === name) await run(options);
}
