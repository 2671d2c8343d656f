// A UDP socket that sends within the call, never fails once it is open, and can be read with no event loop.

import { createSocket, type Socket } from "node:dgram";
import { once } from "node:events";
import { swapZone } from "./addresses.js";
import { addon } from "./native.js";

/** Takes a packet, which is valid only during the call. An IPv6 zone is a number, here and in `send`. */
export type Receiver = (packet: Buffer, ip: string, port: number) => void;

const MAX_PACKET = 64 << 10;

/** How many packets may wait in Node while the system's buffer is full. More are lost. */
const MAX_QUEUED = 256;

/** How many packets are read by hand in one go, so that a flood can't keep the process from exiting. */
const MAX_READS = 4096;

/** Where a packet is put together. Nearly every send completes at once; one that has to keep this leaves a new one. */
export let outbox = Buffer.allocUnsafeSlow(2048);

export class UdpSocket {
  readonly #socket: Socket;
  readonly #receive: Receiver;
  #isClosed = false;
  #alive = true;

  private constructor(socket: Socket, receive: Receiver) {
    this.#socket = socket;
    this.#receive = receive;
    // An error comes from an ICMP message, which anyone can send.
    socket.on("error", () => {});
    socket.on("message", (packet, { address, port }) => receive(packet, swapZone(address), port));
    try {
      socket.setRecvBufferSize(4 << 20);
      socket.setSendBufferSize(1 << 20);
    } catch {
      // Some systems refuse a size that others cut down, and their default works too.
    }
  }

  /** The socket is not connected, so the system picks the source address anew for each packet. */
  static async open(ip: string, port: number, receive: Receiver): Promise<UdpSocket> {
    const socket = socketFor(ip);
    try {
      // The workers of a cluster would otherwise share the socket, and get each other's packets.
      await Promise.all([once(socket, "listening"), socket.bind({ address: ip, port, exclusive: true })]);
    } catch (error) {
      socket.close();
      throw error;
    }
    return new UdpSocket(socket, receive);
  }

  get local(): { address: string; port: number } {
    return this.#socket.address();
  }

  /** Sends the first `size` bytes of `outbox`. A packet that can't be sent is lost like any other. */
  send(size: number, ip: string, port: number): void {
    // A forged packet can come from port 0, and Node throws at an answer to that.
    if (this.#isClosed || port === 0 || this.#socket.getSendQueueCount() >= MAX_QUEUED) return;
    this.#socket.send(outbox, 0, size, port, swapZone(ip));
    if (this.#socket.getSendQueueCount() > 0) outbox = Buffer.allocUnsafeSlow(outbox.length);
  }

  /** Says whether the socket keeps the process alive. */
  keepAlive(alive: boolean): void {
    if (alive === this.#alive || this.#isClosed) return;
    this.#alive = alive;
    if (alive) this.#socket.ref();
    else this.#socket.unref();
  }

  /** Hands over what the operating system holds, with no event loop. Gives whether that can be done here. */
  readByHand(): boolean {
    const fd = descriptorOf(this.#socket);
    if (fd < 0) return false;
    inbox ??= Buffer.allocUnsafeSlow(MAX_PACKET);
    for (let reads = 0; reads < MAX_READS && !this.#isClosed; reads++) {
      const packet = addon.readPacket(fd, inbox);
      if (!packet) break;
      this.#receive(inbox.subarray(0, packet.size), packet.ip, packet.port);
    }
    return true;
  }

  close(): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.#socket.close();
  }
}

let inbox: Buffer | undefined;

/** Connecting a UDP socket sends nothing. It shows whether there is a route, and turns 0.0.0.0 into a real address. */
export async function routeTo(ip: string, port: number): Promise<string> {
  const probe = socketFor(ip);
  try {
    await new Promise<void>((resolve, reject) => probe.on("connect", resolve).on("error", reject).connect(port, ip));
    return swapZone(probe.remoteAddress().address);
  } finally {
    probe.close();
  }
}

/** Node's own look-up puts off every send to a later tick, even for an address that needs none. */
function socketFor(ip: string): Socket {
  const family = ip.includes(":") ? 6 : 4;
  return createSocket({ type: `udp${family}`, lookup: (address, _, found) => found(null, address, family) });
}

/** Node's own socket object is not public, so this gives -1 if it isn't where it is expected, as it does on Windows. */
function descriptorOf(socket: Socket): number {
  const key = Object.getOwnPropertySymbols(socket).find(({ description }) => description === "state symbol");
  const state: { handle?: { fd?: number } | null } | undefined = key && Reflect.get(socket, key);
  return state?.handle?.fd ?? -1;
}
