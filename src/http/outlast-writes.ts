import type { Socket } from "node:net";

type Done = (error?: Error | null) => void;

/** Node destroys a socket when a write fails, and with it what the system has received and not yet handed over. */
export function outlastWrites(socket: Socket, onFailure: () => void): void {
  const [write, writev] = [socket._write.bind(socket), socket._writev!.bind(socket)];
  const forgiving =
    (done: Done): Done =>
    (error) => {
      if (error) onFailure();
      done();
    };
  socket._write = (chunk, encoding, done) => write(chunk, encoding, forgiving(done));
  socket._writev = (chunks, done) => writev(chunks, forgiving(done));
}
