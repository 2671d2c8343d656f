// Moves a client's packets over a UDP socket of its own.

import { explain, resolve, socketError } from "./addresses.js";
import type { Link } from "./link.js";
import type { UdpAddress } from "./native.js";
import { PacketCarrier } from "./packet-carrier.js";
import { outbox, routeTo, UdpSocket } from "./udp-socket.js";

export class UdpClient extends PacketCarrier {
  readonly #port: number;
  #ip = "";
  #isDropped = false;
  protected socket: UdpSocket | undefined;

  constructor({ url, host, port }: UdpAddress, link: Link) {
    super(link);
    this.#port = port;
    this.#start(host).catch((error) => {
      if (!this.#isDropped) link.lose(explain(`can't connect to ${url}`, error));
    });
  }

  transmit(): void {
    const { session, wire } = this.link;
    if (!this.socket) {
      if (session.state() === "ended") this.link.lose();
      return;
    }
    for (let size = wire.outgoingInto(outbox); size > 0; size = wire.outgoingInto(outbox)) {
      this.socket.send(size, this.#ip, this.#port);
    }
  }

  keepAlive(alive: boolean): void {
    this.socket?.keepAlive(alive);
  }

  async rebind(): Promise<void> {
    if (!this.socket) return;
    const socket = await this.#open().catch((cause) => Promise.reject(socketError("can't open a socket", cause)));
    this.#use(socket);
  }

  hangUp(): void {
    this.#isDropped = true;
    this.socket?.close();
  }

  /** Silence can't tell a wrong address from a slow one, so the first that has a route is the only one tried. */
  async #start(host: string): Promise<void> {
    const [first, ...others] = await resolve(host);
    let route = routeTo(first, this.#port);
    for (const ip of others) route = route.catch(() => routeTo(ip, this.#port));
    this.#ip = await route;
    this.#use(await this.#open());
  }

  /** Packets are taken from any source: they are authenticated, and a server may answer from another address. */
  #open(): Promise<UdpSocket> {
    return UdpSocket.open(this.#ip.includes(":") ? "::" : "0.0.0.0", 0, (packet) => {
      if (this.#isDropped) return;
      this.link.wire.receive(packet);
      this.heard();
    });
  }

  #use(socket: UdpSocket): void {
    this.socket?.close();
    this.socket = socket;
    if (this.#isDropped) socket.close();
    this.link.changed();
  }
}
