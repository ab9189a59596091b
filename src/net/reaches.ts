import { lookup } from "node:dns/promises";
import { BlockList, isIP } from "node:net";
import { networkInterfaces } from "node:os";
import type { IpAddress, ListenAddress } from "./address.js";

const LOOPBACK_FOR: Record<string, string> = { "0.0.0.0": "127.0.0.1", "::": "::1" };

const familyOf = (ip: string): "ipv4" | "ipv6" => (isIP(ip) === 6 ? "ipv6" : "ipv4");

/** Where a client on this machine finds a listener on `host`. */
export function localHost(host: string): string {
  return isIP(host) > 0 ? (LOOPBACK_FOR[host] ?? host) : host;
}

/** Whether what this machine sends to `target` arrives at `listener`. A name that does not resolve reaches nothing. */
export async function reaches(target: IpAddress, listener: ListenAddress): Promise<boolean> {
  if ("path" in listener || listener.scheme !== target.scheme || listener.port !== target.port) return false;
  const [[bound], targets] = await Promise.all([resolve(listener.host), resolve(target.host)]);
  if (bound === undefined) return false;
  const heard = addressesHeardOn(bound);
  return targets.map(localHost).some((ip) => heard.check(ip, familyOf(ip)));
}

async function resolve(host: string): Promise<string[]> {
  return (await lookup(host, { all: true }).catch(() => [])).map(({ address }) => address);
}

/** A list compares addresses, not their spellings. `::` hears IPv4 as well. */
function addressesHeardOn(bound: string): BlockList {
  const heard = new BlockList();
  heard.addAddress(bound, familyOf(bound));
  if (localHost(bound) === bound) return heard;
  heard.addSubnet("127.0.0.0", 8);
  for (const { address } of Object.values(networkInterfaces()).flatMap((own) => own ?? [])) {
    if (bound === "::" || isIP(address) === 4) heard.addAddress(address, familyOf(address));
  }
  return heard;
}
