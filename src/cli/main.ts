#!/usr/bin/env node
import { setFlagsFromString } from "node:v8";

// Until the gateway takes the signal over, the config is yet to be read, so there is nothing to reload.
process.on("SIGHUP", () => undefined);

// Loading modules makes V8 grow its young generation, which an idle gateway would then hold for nothing. Once they are
// loaded, it may grow again as the traffic asks.
setFlagsFromString("--semi-space-growth-factor=1");
const { runProgram } = await import("./program.js");
setFlagsFromString("--semi-space-growth-factor=2");
await runProgram();
