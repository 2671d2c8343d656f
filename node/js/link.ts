// One session being driven on the event loop: its timer, its waiting calls, and when its carrier is attended to.

import { clearTimeout, setTimeout } from "node:timers";
import type * as native from "./native.js";
import { MAX_DELAY, Waiters } from "./waiting.js";
import { Wire } from "./wire.js";

/**
 * Moves a link's bytes. It gives the session what arrives, and calls the link's `changed` after that, when it can write
 * again, and when it has been dropped.
 */
export interface Carrier {
  /** Whether it has let go of its socket for good. The session has ended by then. */
  readonly isDropped: boolean;
  /** Writes what the session has, as far as there is room. */
  transmit(): void;
  /** Lets go of the socket once what it was given is written. */
  end(): void;
  /** Lets go of the socket now. */
  drop(): void;
  /** Says whether the socket keeps the process alive. */
  keepAlive(alive: boolean): void;
  /** Moves to a new socket. Only a carrier that can do so has this. */
  rebind?(): Promise<void>;
  /** Reads and writes what it can with no event loop, which has stopped for good. Gives whether it needs more time. */
  moveWhileExiting(): boolean;
}

/** Why a link fails at exit, on a system where a socket can't be read with no event loop. */
export const EXITED_EARLY = "the process exited before the peer could answer; await `close` first";

/** A burst that has grown to this is written without waiting for its end. */
const BURST_BYTES = 128 << 10;

const RESOLVED = Promise.resolve();

export class Link {
  readonly session: native.Session;
  readonly wire: Wire;
  readonly carrier: Carrier;
  readonly waiters = new Waiters(() => this.schedule());
  /** Called each time that the session has been driven. */
  observer: (() => void) | undefined;

  #scheduled = false;
  #burst = 0;
  #timer: NodeJS.Timeout | undefined;
  #timerDue = Infinity;

  constructor(session: native.Session, carry: (link: Link) => Carrier) {
    this.session = session;
    this.wire = new Wire(session);
    this.carrier = carry(this);
    this.schedule();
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

  /** Notes that a message of about `size` bytes was queued. */
  sent(size: number): void {
    this.#burst += size;
    if (this.#burst >= BURST_BYTES) {
      this.#burst = 0;
      this.carrier.transmit();
    }
    this.schedule();
  }

  /** Starts to close, after the sends that are still waiting for room. */
  startClose(code: number, reason: string): void {
    this.waiters.settle(true);
    this.session.startClose(code, reason);
    this.changed();
  }

  /** Writes what is due, and arranges for whatever comes next. */
  drive(): void {
    const { session, carrier } = this;
    this.#burst = 0;
    carrier.transmit();
    const delay = this.wire.timeout();
    // A finished session has no timer, which saves asking the others.
    if (delay === null && session.isFinished()) carrier.end();
    this.observer?.();
    this.waiters.settle();
    carrier.keepAlive(!this.waiters.isEmpty);
    this.#setTimer(delay);
  }

  readonly #queueTick = (): void => process.nextTick(this.#onTick);

  readonly #onTick = (): void => {
    this.#scheduled = false;
    this.drive();
  };

  readonly #onTimer = (): void => {
    this.#timerDue = Infinity;
    this.session.tick();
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
