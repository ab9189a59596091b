// Runs in a network namespace of its own, where wildcard addresses and multicast reach nothing else.
import { execSync } from "node:child_process";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { OwnLog } from "../../dist/base/telemetry/log.js";
import { Telemetry } from "../../dist/base/telemetry/telemetry.js";
import { Listeners } from "../../dist/net/listeners.js";
import { loadAddon } from "../../dist/net/native-addon.js";

// The loopback interface carries no IPv6 multicast, so that goes over a pair of interfaces inside the namespace.
execSync(`ip link set lo up && ip link add near type veth peer name far && ip link set near up && ip link set far up &&
  ip address add 192.0.2.1/24 dev near &&
  ip address add fe80::1/64 dev near nodad && ip -6 route replace multicast ff00::/8 dev near table local`);

const received = [];
const telemetry = new Telemetry(new OwnLog({ level: "silent", format: "json" }));
telemetry.drop = ({ reason }) => received.push(reason);
const receive = ({ bytes }, start, end) => {
  if (received.push(bytes.toString("utf8", start, end)) !== 5) return;
  // The close brings any copies, and any drops.
  setImmediate(async () => {
    await listeners.close();
    console.log(JSON.stringify(received));
    process.exit();
  });
};
const listen = [
  "udp://0.0.0.0:8125",
  "udp://[::]:8125",
  "udp://239.192.74.66:25826?interface=127.0.0.1",
  "udp://[ff18::efc0:4a42]:25826?interface=near",
];
const addon = process.argv[2] === "native" ? loadAddon() : "it is switched off";
const listeners = new Listeners({ name: "collectd" }, { receive }, telemetry);
await listeners.listen({ enabled: true, listen, receiveBuffer: "64kB", readers: 3 }, addon);

const [v4, v6] = [createSocket("udp4").bind(), createSocket("udp6").bind()];
await Promise.all([once(v4, "listening"), once(v6, "listening")]);
v4.setMulticastInterface("127.0.0.1");
v6.setMulticastInterface("::%near");
v4.send("any IPv4", 8125, "127.0.0.1");
v4.setBroadcast(true);
v4.send("broadcast", 8125, "192.0.2.255");
v6.send("any IPv6", 8125, "::1");
v4.send("group IPv4", 25826, "239.192.74.66");
v6.send("group IPv6", 25826, "ff18::efc0:4a42");
setTimeout(() => {
  throw new Error(`Only these came: ${received}`);
}, 10_000);
