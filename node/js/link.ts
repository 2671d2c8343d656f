// One session being driven on the event loop: its timer, its waiting calls, and the carrier that it has, if any.

import { clearTimeout, setTimeout } from "node:timers";
import type * as native from "./native.js";
import { MAX_DELAY, Waiters } from "./waiting.js";
import { Wire } from "./wire.js";

/**
 * Moves a link's bytes over one socket. It gives the session what arrives, and calls the link's `changed` after that
 * and when it can write again. If the socket ends or can't be opened, it calls the link's `lose`.
 */
export interface Carrier {
  /** Writes what the session has, as far as there is room. */
  transmit(): void;
  /** Calls the link's `lose` once what it was given is written. */
  end(): void;
  /** Lets go of the socket, or of the attempt to open one. Nothing more from it reaches the link. */
  hangUp(): void;
  /** Says whether the socket keeps the process alive. */
  keepAlive(alive: boolean): void;
  /** Moves to a new socket. Only a carrier that can do so has this. */
  rebind?(): Promise<void>;
  /** Serves another link from now on. Only a carrier whose socket is one client's alone has this. */
  moveTo?(link: Link): void;
  /** Reads and writes what it can with no event loop, which has stopped for good. Gives whether it needs more time. */
  moveWhileExiting(): boolean;
}

export type Carry = (link: Link) => Carrier;

/** Why a link fails at exit, on a system where a socket can't be read with no event loop. */
export const EXITED_EARLY = "the process exited before the peer could answer; await `close` first";

/** A burst that has grown to this is written without waiting for its end. */
const BURST_BYTES = 128 << 10;

const RESOLVED = Promise.resolve();

export class Link {
  readonly session: native.Session;
  readonly wire: Wire;
  readonly waiters = new Waiters(() => this.schedule());
  /** Called each time that the session has been driven. */
  observer: (() => void) | undefined;
  /** Called once, when the link has finished. */
  onFinish: (() => void) | undefined;

  readonly #redial: Carry | undefined;
  #carrier: Carrier | undefined;
  #isFinished = false;
  #scheduled = false;
  #burst = 0;
  /** The messages since the last tick, and whether the last burst had only one. */
  #sends = 0;
  #wasLone = false;
  #timer: NodeJS.Timeout | undefined;
  #timerDue = Infinity;

  /** `carry` gives the first carrier and, for a client, `redial` the later ones. */
  constructor(session: native.Session, carry: Carry, redial?: Carry) {
    this.session = session;
    this.wire = new Wire(session);
    this.#redial = redial;
    this.#carrier = carry(this);
    this.schedule();
  }

  /** There is none between the sockets of a connection that outlives them, and after the end. */
  get carrier(): Carrier | undefined {
    return this.#carrier;
  }

  /** Whether it has let go of its socket and its timer for good. */
  get isFinished(): boolean {
    return this.#isFinished;
  }

  /** Lets the waiting calls look again, and writes whatever comes of that. */
  changed(): void {
    this.waiters.settle();
    this.schedule();
  }

  /**
   * Has the link driven once the application has run as far as it can. A tick that is queued from a microtask comes
   * after all microtasks, so a run of awaited sends, and the confirmations that go with them, share one write.
   */
  schedule(): void {
    if (this.#scheduled) return;
    this.#scheduled = true;
    void RESOLVED.then(this.#queueTick);
  }

  /**
   * Notes that a message of about `size` bytes was queued. After a lone message the next is likely to be alone too, as
   * in requests and replies, so it doesn't wait to see whether more follow.
   */
  sent(size: number): void {
    this.#burst += size;
    if ((++this.#sends === 1 && this.#wasLone) || this.#burst >= BURST_BYTES) this.#transmit();
    this.schedule();
  }

  /** Starts to close, after the sends that are still waiting for room. */
  startClose(code: number, reason: string): void {
    this.#startEnding(() => this.session.startClose(code, reason));
  }

  /** Starts to close, with code 1, and invites a reconnecting client back after `retryAfter`. */
  startLeave(reason: string, retryAfter = 0): void {
    this.#startEnding(() => this.session.startLeave(reason, retryAfter));
  }

  /** Starts to close, with code 0, and lets a reconnecting client come back. */
  startLetGo(): void {
    this.#startEnding(() => this.session.startLetGo());
  }

  /** Waits until the link has finished, and keeps the process alive meanwhile. */
  finished(): Promise<true> {
    return this.waiters.wait(() => this.#isFinished || undefined, {});
  }

  /** Notes that the carrier has ended, or has failed in this way. The session decides whether it goes on. */
  lose(failure?: string): void {
    this.#hangUp();
    if (failure === undefined) this.session.receiveEnd();
    else this.session.linkFailed(failure);
    this.changed();
  }

  /** Finishes at once, with no word to the peer and no more dialling. */
  finish(): void {
    if (this.#isFinished) return;
    this.#isFinished = true;
    this.#setTimer(null);
    this.lose();
    this.onFinish?.();
  }

  /** Goes on with the client that has come back as `newcomer`. On UDP the gate now sorts its packets to this link. */
  takeOver(newcomer: Link): void {
    const carrier = newcomer.#carrier;
    if (this.session.resume(newcomer.session) && carrier?.moveTo) {
      this.#hangUp();
      newcomer.#carrier = undefined;
      this.#carrier = carrier;
      carrier.moveTo(this);
    }
    this.changed();
  }

  /** Writes what is due, and arranges for whatever comes next. */
  drive(): void {
    const { session } = this;
    if (!this.#isFinished) this.#transmit();
    this.observer?.();
    const delay = this.wire.timeout();
    // A finished session has no timer, which saves asking the others.
    if (delay === null && session.isFinished()) this.#carrier?.end();
    if (!this.#carrier && session.state() === "ended") this.finish();
    this.waiters.settle();
    if (this.#isFinished) return;
    this.#setTimer(delay);
    this.#keepAlive(!this.waiters.isEmpty);
  }

  /** Does what it can with no event loop, and so can't dial. Gives whether the carrier needs more time. */
  moveWhileExiting(): boolean {
    this.session.tick();
    if (this.wire.nextOrder()) this.#hangUp();
    return this.#carrier?.moveWhileExiting() ?? false;
  }

  #startEnding(start: () => void): void {
    this.waiters.settle(true);
    start();
    this.changed();
  }

  #transmit(): void {
    this.#burst = 0;
    this.#obey();
    this.#carrier?.transmit();
    this.#obey();
  }

  #obey(): void {
    for (let order = this.wire.nextOrder(); order; order = this.wire.nextOrder()) {
      this.#hangUp();
      if (order === "dial") this.#carrier = this.#redial?.(this);
    }
  }

  #hangUp(): void {
    this.#carrier?.hangUp();
    this.#carrier = undefined;
  }

  /** With no socket to hold the process, the timer does. */
  #keepAlive(alive: boolean): void {
    this.#carrier?.keepAlive(alive);
    if (alive && !this.#carrier) this.#timer?.ref();
    else this.#timer?.unref();
  }

  readonly #queueTick = (): void => process.nextTick(this.#onTick);

  readonly #onTick = (): void => {
    this.#scheduled = false;
    if (this.#sends > 0) this.#wasLone = this.#sends === 1;
    this.#sends = 0;
    this.drive();
  };

  readonly #onTimer = (): void => {
    this.#timerDue = Infinity;
    this.session.tick();
    // The session may have begun a new handshake, which nothing from the old socket may reach.
    this.#obey();
    this.changed();
  };

  /**
   * A timer that is early is harmless, so it is moved only to make it sooner. UDP's pacing often asks for less than
   * Node's 1 ms, and makes up for lateness with a longer burst, which costs less than spinning would.
   */
  #setTimer(delay: number | null): void {
    const due = delay === null ? Infinity : performance.now() + delay;
    if (delay !== null && due > this.#timerDue - 1) return;
    clearTimeout(this.#timer);
    this.#timerDue = due;
    if (delay !== null) this.#timer = setTimeout(this.#onTimer, Math.min(Math.ceil(delay), MAX_DELAY)).unref();
  }
}
