// Calls that wait. Each is a step that is tried again after every change, until it gives a value or throws.
//
// A step takes something only in the same instant as its promise is resolved, so giving up never loses anything.

import { addAbortListener } from "node:events";
import { clearTimeout, setTimeout } from "node:timers";
import { cancelled, errorFrom, isClosed } from "./errors.js";
import { addon, type Failure } from "./native.js";
import type { WaitOptions } from "./options.js";

/** Gives `undefined` to go on waiting. `lastChance` tells a send that its channel is about to be finished. */
export type Step<T> = (lastChance: boolean) => T | undefined;

/** A longer delay would make `setTimeout` fire at once. */
export const MAX_DELAY = 2 ** 31 - 1;

interface Waiter {
  readonly serial: number;
  /** Settles the promise if it can, and gives whether it did. */
  attempt(lastChance: boolean): boolean;
}

/** Calls that are served in the order in which they were made. Only the first is tried. */
export class Line {
  readonly waiters = new Set<Waiter>();
  /** The serial number of the last to join. */
  joined = 0;

  /** Whether every call up to the one with this serial number has left. */
  hasServed(serial: number): boolean {
    const [first] = this.waiters;
    return first === undefined || first.serial > serial;
  }
}

export interface Manner {
  line?: Line;
  /** The wait, and its timeout, begin only after this. */
  after?: Promise<void> | undefined;
  timedOut?: () => Failure;
}

/** All the calls that wait on one connection or listener. */
export class Waiters {
  readonly #lines = new Set<Line>();
  readonly #onChange: () => void;

  /** `onChange` is called when a call has begun or stopped waiting, or its step has done something. */
  constructor(onChange: () => void) {
    this.#onChange = onChange;
  }

  get isEmpty(): boolean {
    return this.#lines.size === 0;
  }

  wait<T>(step: Step<T>, { timeout, signal }: WaitOptions, manner: Manner = {}): Promise<T> {
    const { line = new Line(), after, timedOut = addon.timedOut } = manner;
    return new Promise((resolve, reject) => {
      if (signal?.aborted) throw cancelled(signal);
      let begun = false;
      let timer: NodeJS.Timeout | undefined;

      const waiter: Waiter = {
        serial: ++line.joined,
        attempt: (lastChance) => {
          try {
            const value = begun ? step(lastChance) : undefined;
            if (value === undefined) return false;
            resolve(value);
          } catch (error) {
            reject(error);
          }
          leave();
          return true;
        },
      };
      const leave = (): void => {
        clearTimeout(timer);
        abortListener?.[Symbol.dispose]();
        line.waiters.delete(waiter);
        if (line.waiters.size === 0) this.#lines.delete(line);
        this.#onChange();
      };
      const giveUp = (error: Error): void => {
        reject(error);
        leave();
        this.settleLine(line);
      };
      const expireIn = (delay: number): void => {
        if (delay > MAX_DELAY) timer = setTimeout(expireIn, MAX_DELAY, delay - MAX_DELAY);
        else timer = setTimeout(() => giveUp(errorFrom(timedOut())), delay);
      };
      const begin = (): void => {
        begun = true;
        this.settleLine(line);
        if (timeout !== undefined && line.waiters.has(waiter)) expireIn(timeout);
        this.#onChange();
      };

      const abortListener = signal && addAbortListener(signal, () => giveUp(cancelled(signal)));
      line.waiters.add(waiter);
      this.#lines.add(line);
      if (after === undefined) begin();
      else void after.then(begin);
    });
  }

  /** Tries every call again. */
  settle(lastChance = false): void {
    for (const line of this.#lines) this.settleLine(line, lastChance);
  }

  settleLine(line: Line, lastChance = false): void {
    for (const waiter of line.waiters) if (!waiter.attempt(lastChance)) return;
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
