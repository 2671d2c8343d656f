// A UDP socket that sends within the call, never fails once it is open, and can be read with no event loop.

import { createSocket, type Socket } from "node:dgram";
import { once } from "node:events";
import { swapZone } from "./addresses.js";
import { addon } from "./native.js";
import { MUST_POLL, Poller } from "./polling.js";

/** Takes a packet, which is valid only during the call. An IPv6 zone is a number, here and in `send`. */
export type Receiver = (packet: Buffer, ip: string, port: number) => void;

const MAX_PACKET = 64 << 10;

/** How many packets may wait in Node while the system's buffer is full. More are lost. */
const MAX_QUEUED = 256;

/** How many packets are read by hand in one go, so that a flood can't hold up everything else. */
const MAX_READS = 256;

/** Where a packet is put together. Nearly every send completes at once; one that has to keep this leaves a new one. */
export let outbox = Buffer.alloc(2048);

let inbox: Buffer | undefined;

/** Node's own socket object. It is not public, so everything that uses it also copes without. */
interface Handle {
  fd?: number;
  recvStop?(): void;
}

export class UdpSocket {
  readonly #socket: Socket;
  readonly #receive: Receiver;
  /** Negative where Node doesn't lend it, as on Windows. */
  readonly #fd: number;
  readonly #poller: Poller | undefined;
  #isClosed = false;
  #alive = true;

  private constructor(socket: Socket, receive: Receiver) {
    this.#socket = socket;
    this.#receive = receive;
    const handle = handleOf(socket);
    this.#fd = handle.fd ?? -1;
    if (MUST_POLL && this.canReadByHand && handle.recvStop) {
      handle.recvStop();
      this.#poller = new Poller(() => this.readByHand());
    }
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

  get canReadByHand(): boolean {
    return this.#fd >= 0;
  }

  /** Sends the first `size` bytes of `outbox`. A packet that can't be sent is lost like any other. */
  send(size: number, ip: string, port: number): void {
    // A forged packet can come from port 0, and Node throws at an answer to that.
    if (this.#isClosed || port === 0 || this.#socket.getSendQueueCount() >= MAX_QUEUED) return;
    this.#socket.send(outbox, 0, size, port, swapZone(ip));
    if (this.#socket.getSendQueueCount() > 0) outbox = Buffer.alloc(outbox.length);
    this.#poller?.hurry();
  }

  /** Says whether the socket keeps the process alive. */
  keepAlive(alive: boolean): void {
    if (alive === this.#alive || this.#isClosed) return;
    this.#alive = alive;
    this.#poller?.keepAlive(alive);
    if (alive) this.#socket.ref();
    else this.#socket.unref();
  }

  /** Hands over what the operating system holds, with no event loop. Gives whether there was anything. */
  readByHand(): boolean {
    inbox ??= Buffer.alloc(MAX_PACKET);
    let reads = 0;
    for (; reads < MAX_READS && this.canReadByHand && !this.#isClosed; reads++) {
      const packet = addon.readPacket(this.#fd, inbox);
      if (!packet) break;
      this.#receive(inbox.subarray(0, packet.size), packet.ip, packet.port);
    }
    return reads > 0;
  }

  close(): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.#poller?.stop();
    this.#socket.close();
  }
}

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

function handleOf(socket: Socket): Handle {
  const key = Object.getOwnPropertySymbols(socket).find(({ description }) => description === "state symbol");
  const state: { handle?: Handle | null } | undefined = key && Reflect.get(socket, key);
  return state?.handle ?? {};
}
