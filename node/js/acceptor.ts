// A listener's links: its handshakes, the connections that wait for `accept`, and those that a client may come back to.

import { errorFrom } from "./errors.js";
import { type Carry, Link } from "./link.js";
import type * as native from "./native.js";
import { Waiters } from "./waiting.js";

/** A bound socket. */
export interface Binding {
  /** Its address, with the real port. */
  readonly url: string;
  close(): void;
}

export class Acceptor {
  readonly gate: native.Gate;
  readonly waiters = new Waiters(() => {});
  /** Every link that has not finished, by its ticket. */
  readonly #links = new Map<number, Link>();
  readonly #handshakes = new Map<number, Link>();
  readonly #ready: Link[] = [];
  #isClosed = false;

  constructor(gate: native.Gate) {
    this.gate = gate;
  }

  /** Starts the handshake of a client that the gate has let in. */
  admit({ ticket, session, evicted }: native.Admission, carry: Carry): void {
    const link = new Link(session, carry);
    link.observer = () => this.#review(ticket, link);
    link.onFinish = () => this.#links.delete(ticket);
    this.#links.set(ticket, link);
    this.#handshakes.set(ticket, link);
    if (evicted !== undefined) this.#evict(evicted);
    this.waiters.settle();
  }

  acceptFailed(message: string): void {
    const evicted = this.gate.acceptFailed(message);
    if (evicted !== null) this.#evict(evicted);
    this.waiters.settle();
  }

  /** The next authenticated link, if there is one yet. */
  take(): Link | undefined {
    if (this.#isClosed) throw errorFrom({ kind: "closed", message: "the listener is closed" });
    const link = this.#ready.shift();
    if (link) this.gate.taken();
    return link;
  }

  /** The oldest unread event. `null` once the listener is closed and all are read. */
  takeEvent(): native.Event | null | undefined {
    return this.gate.nextEvent() ?? (this.#isClosed ? null : undefined);
  }

  /** Drops the clients that have not been handed out. */
  close(reason = "the listener closed", retryAfter = 0): void {
    this.#isClosed = true;
    this.gate.close();
    for (const ticket of this.#handshakes.keys()) this.#evict(ticket);
    for (const link of this.#ready.splice(0)) {
      link.startLeave(reason, retryAfter);
      link.drive();
    }
    this.waiters.settle();
  }

  /** Closes, and starts to close the connections that were handed out too. Gives the links that have yet to finish. */
  shutDown(reason: string, retryAfter: number): Link[] {
    this.close(reason, retryAfter);
    const links = [...this.#links.values()];
    for (const link of links) link.startLeave(reason, retryAfter);
    return links;
  }

  #review(ticket: number, link: Link): void {
    const progress = this.gate.update(ticket, link.session);
    if (progress !== "handshaking") this.#forget(ticket);
    if (progress === "accepted") this.#ready.push(link);
    if (typeof progress === "number") {
      this.#links.get(progress)?.takeOver(link);
      link.finish();
    }
    this.waiters.settle();
  }

  #evict(ticket: number): void {
    this.#forget(ticket)?.finish();
  }

  #forget(ticket: number): Link | undefined {
    const link = this.#handshakes.get(ticket);
    this.#handshakes.delete(ticket);
    if (link) link.observer = undefined;
    return link;
  }
}
