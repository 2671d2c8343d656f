// A listener's UDP socket, which all its connections share, and which stays open until the last has finished.

import type { Acceptor, Binding } from "./acceptor.js";
import { cantListen, resolve, urlOf } from "./addresses.js";
import type { Link } from "./link.js";
import type { Admission, Gate, UdpAddress } from "./native.js";
import { PacketCarrier } from "./packet-carrier.js";
import { outbox, UdpSocket } from "./udp-socket.js";

export async function bindUdp(address: UdpAddress, acceptor: Acceptor): Promise<Binding> {
  let shared: SharedSocket | undefined;
  const socket = await resolve(address.host)
    .then(([ip]) => UdpSocket.open(ip, address.port, (packet, from, port) => shared?.sort(packet, from, port)))
    .catch((cause) => Promise.reject(cantListen(address, cause)));
  try {
    shared = new SharedSocket(socket, acceptor);
  } catch (error) {
    socket.close();
    throw error;
  }
  return shared;
}

class SharedSocket implements Binding {
  readonly url: string;
  readonly socket: UdpSocket;
  readonly #acceptor: Acceptor;
  /** Every connection that uses the socket, by its ticket. */
  readonly #shares = new Map<number, Share>();
  /** The tickets of those that keep the process alive. */
  readonly #busy = new Set<number>();
  #isListening = true;

  constructor(socket: UdpSocket, acceptor: Acceptor) {
    const { address, port } = socket.local;
    this.url = urlOf("udp", address, port);
    this.socket = socket;
    this.#acceptor = acceptor;
    acceptor.gate.openPort(this.url);
  }

  sort(packet: Buffer, ip: string, port: number): void {
    const sorted = this.#acceptor.gate.sort(packet, ip, port);
    if (typeof sorted === "number") {
      this.#shares.get(sorted)?.deliver(this.#acceptor.gate);
    } else if (Buffer.isBuffer(sorted)) {
      this.socket.send(sorted.copy(outbox), ip, port);
      this.#acceptor.waiters.settle();
    } else if (sorted) {
      this.#admit(sorted);
    }
  }

  keepAlive(ticket: number, alive: boolean): void {
    if (alive) this.#busy.add(ticket);
    else this.#busy.delete(ticket);
    this.#review();
  }

  leave(ticket: number): void {
    this.#shares.delete(ticket);
    this.keepAlive(ticket, false);
  }

  close(): void {
    this.#isListening = false;
    this.#review();
  }

  #admit(admission: Admission): void {
    this.#acceptor.admit(admission, (link) => {
      const share = new Share(link, this, admission.ticket);
      this.#shares.set(admission.ticket, share);
      return share;
    });
  }

  #review(): void {
    if (this.#isListening) return;
    if (this.#shares.size === 0) this.socket.close();
    else this.socket.keepAlive(this.#busy.size > 0);
  }
}

/** One connection's use of the socket. */
class Share extends PacketCarrier {
  protected readonly socket: UdpSocket;
  readonly #shared: SharedSocket;
  readonly #ticket: number;

  constructor(link: Link, shared: SharedSocket, ticket: number) {
    super(link);
    this.socket = shared.socket;
    this.#shared = shared;
    this.#ticket = ticket;
  }

  /** Takes the packet that `gate` has just sorted. */
  deliver(gate: Gate): void {
    gate.deliver(this.link.session);
    this.heard();
  }

  transmit(): void {
    const { session } = this.link;
    for (let packet = session.outgoingTo(outbox); packet; packet = session.outgoingTo(outbox)) {
      this.socket.send(packet.size, packet.ip, packet.port);
    }
  }

  keepAlive(alive: boolean): void {
    this.#shared.keepAlive(this.#ticket, alive);
  }

  hangUp(): void {
    this.#shared.leave(this.#ticket);
  }
}
