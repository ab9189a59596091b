// A thread in every room. It keeps watch while the room's own thread is caught in a loop.
import { writeSync } from "node:fs";
import { workerData } from "node:worker_threads";
import { labelOn, tell } from "./activity.js";
import { endRoom } from "./end-room.js";
import { MEMORY_MARK } from "./protocol.js";

const LOOK_MILLISECONDS = 100;

const { gateway, megabytes, board } = workerData as { gateway: number; megabytes: number; board: Uint8Array };
let told = "";

setInterval(() => {
  if (process.ppid !== gateway) endRoom();
  const label = labelOn(board);
  if (label !== told) tell((told = label));
  // Buffers lie outside the heap and its limit.
  if (process.memoryUsage.rss() <= megabytes * 2 ** 20) return;
  try {
    writeSync(2, `${MEMORY_MARK}\n`);
  } finally {
    endRoom();
  }
}, LOOK_MILLISECONDS);
