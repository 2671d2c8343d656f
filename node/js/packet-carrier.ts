// What a UDP client and a UDP listener's connections have in common.

import { setImmediate } from "node:timers";
import { type Carrier, EXITED_EARLY, type Link } from "./link.js";
import type { UdpSocket } from "./udp-socket.js";

/** How long an exiting process with nothing unconfirmed waits for a silent peer to acknowledge its last words. */
const LAST_WORDS_MS = 1000;

export abstract class PacketCarrier implements Carrier {
  protected readonly link: Link;
  protected abstract readonly socket: UdpSocket | undefined;
  #hasHeard = false;
  #giveUpAt: number | undefined;

  constructor(link: Link) {
    this.link = link;
  }

  abstract transmit(): void;
  abstract keepAlive(alive: boolean): void;
  abstract hangUp(): void;

  /** Notes that the session was given a packet. Node reads several in a turn, and they share one answer. */
  heard(): void {
    this.#giveUpAt = undefined;
    if (this.#hasHeard) return;
    this.#hasHeard = true;
    setImmediate(this.#afterReads);
  }

  end(): void {
    this.link.lose();
  }

  /** No kernel will send a lost packet again once the process has gone. */
  moveWhileExiting(): boolean {
    this.socket?.readByHand();
    this.transmit();
    if (!this.socket?.canReadByHand) {
      this.link.lose(EXITED_EARLY);
      return false;
    }
    this.#giveUpAt ??= performance.now() + LAST_WORDS_MS;
    return !this.link.session.isFinished() && performance.now() < this.#giveUpAt;
  }

  readonly #afterReads = (): void => {
    this.#hasHeard = false;
    this.link.changed();
  };
}
