export const FIRST_METRIC = "hello.world";

/**
 * A shell command that sends a first metric to one of these StatsD listeners, or undefined if there is none.
 * It goes through bash, which is on more machines than netcat and needs no flags that differ between them.
 */
export function firstLine(listeners: readonly string[], pageHost: string): string | undefined {
  const echo = `echo "${FIRST_METRIC}:1|c"`;
  const matches = listeners.map((listener) => /^(udp|tcp):\/\/\[?([\w.:%-]*?)\]?:(\d+)(?:\?.*)?$/.exec(listener));
  const match = matches.find((found) => found?.[1] === "udp") ?? matches.find((found) => found !== null);
  if (match) {
    const [, protocol, host, port] = match;
    const isEveryAddress = ["0.0.0.0", "::", ""].includes(host!);
    // "localhost" may resolve to IPv6 first, where a datagram would vanish without a word.
    const reached = pageHost === "localhost" ? "127.0.0.1" : pageHost.replace(/[^\w.:-]/g, "");
    return `bash -c '${echo} > /dev/${protocol!}/${isEveryAddress ? reached : host!}/${port!}'`;
  }
  const [, scheme, path] = /^(unix\w*):\/\/([^?]+)/.exec(listeners[0] ?? "") ?? [];
  if (path === undefined) return undefined;
  return `${echo} | nc -w1 -U${scheme === "unixgram" ? "u" : ""} '${path.replaceAll("'", "'\\''")}'`;
}
