import { Readable } from "node:stream";
import type { FastifyReply } from "fastify";

const CHUNK_CHARACTERS = 32_768;

/** A chunk is made when the last has been taken, so a long answer neither stops reception nor waits in memory. */
export function sendInChunks(reply: FastifyReply, pieces: Iterable<string>): FastifyReply {
  // For HEAD, Fastify would read the stream to its end in one go.
  return reply.send(Readable.from(reply.request.method === "HEAD" ? [] : inChunks(pieces), { objectMode: false }));
}

function* inChunks(pieces: Iterable<string>): Generator<string> {
  let text = "";
  for (const piece of pieces) {
    if ((text += piece).length < CHUNK_CHARACTERS) continue;
    yield text;
    text = "";
  }
  yield text;
}

export function* asJsonList(items: Iterable<unknown>): Generator<string> {
  let separator = "";
  yield "[";
  for (const item of items) {
    yield separator + JSON.stringify(item);
    separator = ",";
  }
  yield "]";
}
