// The calls that are made for every message. None waits.

import { markAsUntransferable } from "node:worker_threads";
import * as check from "./arguments.js";
import type * as native from "./native.js";
import { addon } from "./native.js";

const { send, sendText, recvInto } = addon.perMessageCalls();

/** What `recvInto` gives in place of a length. */
const PENDING = -1;
const END = -2;

/** A longer message gets memory of its own. */
const MAX_POOLED = 4096;
const MAX_POOL = 32 << 10;

/** The constructor behind `subarray`. It takes half the time of `Buffer.from`, which first asks what it was given. */
const BufferView: new (memory: ArrayBuffer, start: number, length: number) => Buffer =
  Reflect.get(Buffer, Symbol.species) ?? Buffer;

const NO_POOL = Buffer.alloc(0);

/** A message that `recvMany` has handed over. Later releases may add fields. */
export interface ReceivedMessage {
  /** Text that no other message has, and that is the same whenever this one is sent again. */
  readonly id: string;
  /** It shares its memory with the rest of its batch. */
  readonly data: Buffer;
}

export class Messenger {
  readonly handle: native.Channel;
  readonly #slot: number;
  // Allocating costs ten times what receiving a small message does, so they share memory, as Node's small Buffers do.
  // Each channel has its own pool, so that `message.buffer` never shows what another peer sent.
  // The view is there for its length, which is quick to read and becomes 0 if the application detaches the memory.
  #pool = NO_POOL;
  #memory = NO_POOL.buffer;
  #used = 0;

  constructor(handle: native.Channel) {
    this.handle = handle;
    this.#slot = handle.slot;
  }

  /** Copies a message into the queue, if there is room. */
  send(message: unknown): boolean {
    if (typeof message === "string") return sendText(this.#slot, message);
    return send(this.#slot, check.message("a message", message));
  }

  /** Takes the next message, which confirms it. `null` is a clean end, and `undefined` nothing yet. */
  recv(): Buffer | null | undefined {
    const length = recvInto(this.#slot, this.#memory, this.#used);
    if (length === PENDING) return undefined;
    if (length === END) return null;
    if (length === 0) return Buffer.alloc(0);
    if (length > this.#pool.length - this.#used) {
      if (length > MAX_POOLED) {
        const message = Buffer.allocUnsafeSlow(length);
        recvInto(this.#slot, message.buffer, message.byteOffset);
        return message;
      }
      this.#renewPool(length);
      recvInto(this.#slot, this.#memory, 0);
    }
    const start = this.#used;
    this.#used = (start + length + 7) & ~7;
    return new BufferView(this.#memory, start, length);
  }

  /** Takes the messages that are ready. None is a clean end, and `undefined` nothing yet. */
  recvMany(max: number): ReceivedMessage[] | undefined {
    const batch = this.handle.recvMany(max);
    if (batch === undefined) return undefined;
    const ids = batch.ids.split(" ");
    let end = 0;
    return Array.from(batch.lengths, (length, index) => {
      end += length;
      return { id: ids[index] ?? "", data: batch.data.subarray(end - length, end) };
    });
  }

  /** The pool grows with use, so that a quiet channel holds little. */
  #renewPool(length: number): void {
    this.#memory = new ArrayBuffer(Math.min(Math.max(this.#pool.length, length) * 2, MAX_POOL));
    markAsUntransferable(this.#memory);
    this.#pool = Buffer.from(this.#memory);
    this.#used = 0;
  }
}
