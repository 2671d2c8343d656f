// Calls that wait. Each is a step that is tried again after every change, until it gives a value or throws.
//
// A step takes something only in the same instant as its promise is resolved, so giving up never loses anything.

import { addAbortListener } from "node:events";
import { clearTimeout, setTimeout } from "node:timers";
import { Chain, type Member } from "./chain.js";
import { MAX_DELAY, noteWaiting, type Watched } from "./driver.js";
import { cancelled, errorFrom, isClosed } from "./errors.js";
import { addon, type Failure } from "./native.js";
import type { WaitOptions } from "./options.js";

/** Gives `undefined` to go on waiting. `lastChance` tells a send that its channel is about to be finished. */
export type Step<T> = (lastChance: boolean) => T | undefined;

interface Waiter extends Member {
  readonly serial: number;
  readonly step: Step<unknown>;
  readonly resolve: (value: never) => void;
  readonly reject: (error: unknown) => void;
  state: "resting" | "waiting" | "gone";
  timer: NodeJS.Timeout | undefined;
  abortListener: Disposable | undefined;
}

/** Calls that are served in the order in which they were made. Only the first is tried. */
export class Line implements Member {
  previous: this | undefined;
  next: this | undefined;
  readonly waiters = new Chain<Waiter>();
  /** The serial number of the last to join. */
  joined = 0;

  get isEmpty(): boolean {
    return this.waiters.first === undefined;
  }

  /** Whether every call up to the one with this serial number has left. */
  hasServed(serial: number): boolean {
    const { first } = this.waiters;
    return first === undefined || first.serial > serial;
  }
}

export interface Manner {
  line?: Line;
  /** The wait, and its timeout, begin only after this. */
  after?: Promise<void> | undefined;
  timedOut?: () => Failure;
  /** The caller has just tried the step in vain, so it needs no other try before the next change. */
  isTried?: boolean;
}

/** All the calls that wait on one connection or listener. */
export class Waiters implements Watched {
  /** The lines that are not empty. */
  readonly #lines = new Chain<Line>();
  readonly token: number;
  readonly keepsProcessAlive: boolean;

  constructor(token: number, keepsProcessAlive: boolean) {
    this.token = token;
    this.keepsProcessAlive = keepsProcessAlive;
  }

  get isEmpty(): boolean {
    return this.#lines.first === undefined;
  }

  wait<T>(step: Step<T>, { timeout, signal }: WaitOptions, manner: Manner = {}): Promise<T> {
    const { line = new Line(), after } = manner;
    return new Promise((resolve, reject) => {
      if (signal?.aborted) throw cancelled(signal);
      const waiter: Waiter = {
        previous: undefined,
        next: undefined,
        serial: ++line.joined,
        step,
        resolve,
        reject,
        state: "resting",
        timer: undefined,
        abortListener: signal && addAbortListener(signal, () => this.#giveUp(line, waiter, cancelled(signal))),
      };
      if (line.isEmpty) this.#lines.add(line);
      line.waiters.add(waiter);
      if (after === undefined) this.#begin(line, waiter, timeout, manner);
      else void after.then(() => this.#begin(line, waiter, timeout, manner));
    });
  }

  /** Tries every call again. */
  settle(lastChance = false): void {
    for (let line = this.#lines.first; line; ) {
      const { next } = line;
      this.settleLine(line, lastChance);
      line = next;
    }
  }

  settleLine(line: Line, lastChance = false): void {
    for (let waiter = line.waiters.first; waiter?.state === "waiting"; waiter = line.waiters.first) {
      try {
        const value = waiter.step(lastChance);
        if (value === undefined) return;
        waiter.resolve(value as never);
      } catch (error) {
        waiter.reject(error);
      }
      this.#leave(line, waiter);
    }
  }

  #begin(line: Line, waiter: Waiter, timeout: number | undefined, manner: Manner): void {
    const { timedOut = addon.timedOut, isTried } = manner;
    if (waiter.state === "gone") return;
    waiter.state = "waiting";
    if (!isTried) this.settleLine(line);
    if (timeout !== undefined && waiter.state === "waiting") this.#expireIn(timeout, line, waiter, timedOut);
    noteWaiting(this);
  }

  #expireIn(delay: number, line: Line, waiter: Waiter, timedOut: () => Failure): void {
    const expire = (): void => {
      if (delay > MAX_DELAY) this.#expireIn(delay - MAX_DELAY, line, waiter, timedOut);
      else this.#giveUp(line, waiter, errorFrom(timedOut()));
    };
    waiter.timer = setTimeout(expire, Math.min(delay, MAX_DELAY));
  }

  #giveUp(line: Line, waiter: Waiter, error: Error): void {
    waiter.reject(error);
    this.#leave(line, waiter);
    this.settleLine(line);
  }

  #leave(line: Line, waiter: Waiter): void {
    if (waiter.state === "gone") return;
    waiter.state = "gone";
    if (waiter.timer) clearTimeout(waiter.timer);
    waiter.abortListener?.[Symbol.dispose]();
    line.waiters.remove(waiter);
    if (line.isEmpty) this.#lines.remove(line);
    noteWaiting(this);
  }
}

const DONE: IteratorReturnResult<undefined> = Object.freeze({ done: true, value: undefined });

/** Makes `take` a step of an iteration, which ends quietly at a clean end and once this end has closed. */
export function iterationStep<T>(take: () => T | null | undefined): () => IteratorResult<T, undefined> | undefined {
  return () => {
    try {
      const value = take();
      if (value === undefined) return undefined;
      return value === null ? DONE : { done: false, value };
    } catch (error) {
      if (isClosed(error)) return DONE;
      throw error;
    }
  };
}

/** An iterator that takes nothing ahead, and closes nothing when the loop is left. */
export function iterator<T>(next: () => Promise<IteratorResult<T, undefined>>): AsyncIterableIterator<T> {
  return {
    next,
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}
