// A connection's native handle, and the calls that wait on it.

import { driver } from "./driver.js";
import { cancelled } from "./errors.js";
import type * as native from "./native.js";
import { addon } from "./native.js";
import { Waiters } from "./waiting.js";

export class Endpoint {
  readonly handle: native.Connection;
  readonly waiters: Waiters;
  /** The one that accepted it, if any did. */
  readonly listener: object | undefined;
  /** The sends that wait for room, on any channel. */
  #waitingSends: Set<Promise<unknown>> | undefined;

  constructor(handle: native.Connection, listener?: object) {
    this.handle = handle;
    this.listener = listener;
    this.waiters = new Waiters(handle.token(), true);
  }

  /** Connects to an address, or to a team's member. */
  static async dial(target: string, settings: native.ClientSettings, signal?: AbortSignal): Promise<Endpoint> {
    if (signal?.aborted) throw cancelled(signal);
    const endpoint = new Endpoint(addon.dial(driver(), target, ...settings));
    try {
      await endpoint.waiters.wait(() => endpoint.handle.connected() || undefined, { signal });
    } catch (error) {
      endpoint.startLeave("the connect was cancelled");
      throw error;
    }
    return endpoint;
  }

  /** Whether it has ended, and let go of its socket for good. */
  get isFinished(): boolean {
    try {
      return this.handle.closed();
    } catch {
      return true;
    }
  }

  /** Waits for `send`, and meanwhile keeps it among those that `save` has to wait for. */
  async noteWaitingSend(send: Promise<unknown>): Promise<void> {
    this.#waitingSends ??= new Set();
    this.#waitingSends.add(send);
    try {
      await send;
    } finally {
      this.#waitingSends.delete(send);
      if (this.handle.hasOutbox()) this.waiters.settle();
    }
  }

  /** A step that is done once all that has been sent so far, awaited or not, is on the outbox's disk. */
  savingStep(): () => true | undefined {
    const earlier = this.handle.hasOutbox() ? [...(this.#waitingSends ?? [])] : [];
    let mark: number | undefined;
    return () => {
      if (earlier.some((send) => this.#waitingSends?.has(send))) return undefined;
      mark ??= this.handle.startSave();
      return this.handle.saved(mark) || undefined;
    };
  }

  /** Starts to close, after the sends that are still waiting for room. */
  startClose(code: number, reason: string): void {
    this.#startEnding(() => this.handle.startClose(code, reason));
  }

  /** Starts to close, with code 1, and lets a reconnecting client come back. */
  startLeave(reason: string): void {
    this.#startEnding(() => this.handle.startLeave(reason));
  }

  /** Starts to close, with code 0, and lets a reconnecting client come back. */
  startLetGo(): void {
    this.#startEnding(() => this.handle.startLetGo());
  }

  /** Waits until it has finished, and keeps the process alive meanwhile. */
  finished(): Promise<true> {
    return this.waiters.wait(() => this.isFinished || undefined, {});
  }

  #startEnding(start: () => void): void {
    this.waiters.settle(true);
    start();
    this.waiters.settle();
  }
}
