#!/usr/bin/env node
import { whileLoading } from "./process/while-loading.js";

// Until the gateway takes the signal over, the config is yet to be read, so there is nothing to reload.
process.on("SIGHUP", () => undefined);

const { runProgram } = await whileLoading(() => import("./program.js"));
await runProgram();
