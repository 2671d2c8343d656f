// Older releases of Node abort the whole process if they read a UDP packet for a worker that is being terminated. In
// such a worker, Hushwire reads its UDP sockets itself, and has to look for packets because nothing tells it of them.

import { clearImmediate, clearTimeout, setImmediate, setTimeout } from "node:timers";
import { isMainThread } from "node:worker_threads";

const [major = 0, minor = 0] = process.versions.node.split(".").map(Number);

export const MUST_POLL = !isMainThread && major < 24 && !(major === 22 && minor >= 15);

const LONGEST_PAUSE_MS = 16;

/** Calls `read`, which gives whether it found anything, less and less often while it doesn't. */
export class Poller {
  readonly #read: () => boolean;
  #pause = 0;
  #alive = true;
  #isStopped = false;
  #immediate: NodeJS.Immediate | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(read: () => boolean) {
    this.#read = read;
    this.#schedule();
  }

  /** An answer is likely soon. */
  hurry(): void {
    if (this.#pause === 0) return;
    this.#pause = 0;
    this.#schedule();
  }

  keepAlive(alive: boolean): void {
    this.#alive = alive;
    if (alive) this.#timer?.ref();
    else this.#timer?.unref();
  }

  stop(): void {
    this.#isStopped = true;
    this.#schedule();
  }

  readonly #poll = (): void => {
    this.#pause = this.#read() ? 0 : Math.min(this.#pause * 2 || 1, LONGEST_PAUSE_MS);
    this.#schedule();
  };

  #schedule(): void {
    clearImmediate(this.#immediate);
    clearTimeout(this.#timer);
    if (this.#isStopped) return;
    if (this.#pause === 0) this.#immediate = setImmediate(this.#poll);
    else this.#timer = setTimeout(this.#poll, this.#pause);
    if (!this.#alive) this.#timer?.unref();
  }
}
