import { createSocket, type Socket } from "node:dgram";
import { once } from "node:events";
import { isIP } from "node:net";
import { Block, MAX_MESSAGE_BYTES } from "../bytes/block.js";
import { isMulticast, type IpAddress } from "./address.js";
import { grantedBytes, type ListenerOptions, type DatagramReader } from "./listener.js";

/** Reads a UDP socket through `node:dgram`, on any system. The host must be an IP address. */
export async function openDgramReader(address: IpAddress, options: ListenerOptions): Promise<DatagramReader> {
  const { receive, telemetry, stage } = options;
  const isV6 = isIP(address.host) === 6;
  const multicast = isMulticast(address.host);
  const socket = createSocket({
    type: isV6 ? "udp6" : "udp4",
    ipv6Only: isV6 && options.ipv6Only,
    reuseAddr: multicast,
  });

  const block = new Block(MAX_MESSAGE_BYTES);
  socket.on("message", (datagram) => {
    block.bytes.set(datagram);
    receive(block, 0, datagram.length);
  });

  try {
    const zone = isV6 && address.interface ? `%${address.interface}` : "";
    await once(socket.bind(address.port, address.host + zone), "listening");
    if (multicast) socket.addMembership(address.host, zone ? `::${zone}` : address.interface);
  } catch (error) {
    socket.close();
    throw error;
  }
  socket.on("error", (error) =>
    telemetry.warn(`${stage} socket`, () => `Reading a ${stage} socket failed: ${error.message}`),
  );

  return {
    port: socket.address().port,
    requestBuffer: (bytes) => requestBuffer(socket, bytes),
    close: () => new Promise((resolve) => socket.close(resolve)),
  };
}

/** Linux grants less than was asked without a word; the BSDs refuse, so there it asks again for half. */
function requestBuffer(socket: Socket, bytes: number): number {
  try {
    socket.setRecvBufferSize(bytes);
  } catch {
    if (bytes > socket.getRecvBufferSize()) return requestBuffer(socket, bytes >> 1);
  }
  return grantedBytes(socket.getRecvBufferSize());
}
