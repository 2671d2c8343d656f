import type { Duplex } from "node:stream";
import * as check from "./arguments.js";
import { expectTurn } from "./driver.js";
import { ChannelStream, CLOSE_AFTER_FAILURE } from "./duplex.js";
import { cancelled } from "./errors.js";
import { Messenger, type ReceivedMessage } from "./messenger.js";
import type * as native from "./native.js";
import { WAIT_NAMES, type WaitOptions, waitOptions } from "./options.js";
import { rest } from "./pace.js";
import type { Lease } from "./unattended.js";
import { iterationStep, iterator, Line } from "./waiting.js";

const RESOLVED = Promise.resolve();

/**
 * Watching a hand-over makes a small message a third slower, and matters only to `messageId` and `confirm`. So it stops
 * on a channel that has had this many messages without either. A second caller is then still noticed at the next wait
 * or rest, which is at most 2 ms away.
 */
const WATCHED_AT_FIRST = 1000;

/** Names the method, which is not for users, that queues the sends that wait for room, because the end is next. */
const QUEUE_WAITING_SENDS: unique symbol = Symbol("queueWaitingSends");

/** Whole messages, in order, in both directions: what a {@endpoint Channel} and a connection have in common. */
export abstract class Messages implements AsyncIterable<Buffer> {
  readonly #lease: Lease;
  readonly #messenger: Messenger;
  readonly #senders = new Line();
  readonly #receivers = new Line();
  /** A message has been taken, and the caller that it is for has yet to run. */
  #isHandingOver = false;
  readonly #handedOver = (): void => {
    this.#isHandingOver = false;
  };
  /** How many more hand-overs are watched for a second caller. Once ids or confirmations are in use, all are. */
  #watchedReceives = WATCHED_AT_FIRST;
  /** The iterator that asked for a message last. */
  #lastIterator: unknown;
  readonly #take = (): Buffer | null | undefined => this.#messenger.recv();

  /** The label that the channel was opened with. The main channel's is empty. */
  readonly label: string;

  /** @internal */
  constructor(lease: Lease, handle: native.Channel) {
    this.#lease = lease;
    this.#messenger = new Messenger(handle);
    this.label = handle.label();
  }

  /**
   * The id of the message that was received last, if any. A message that is sent again keeps its id. It throws once
   * two callers have received at the same time, since it can't tell which of them is asking.
   */
  get messageId(): string | null {
    this.#watchedReceives = Infinity;
    return this.#messenger.handle.messageId();
  }

  /** Whether a reconnecting client gave this channel's first messages to an earlier listener or connection. */
  get startsMidway(): boolean {
    return this.#messenger.handle.startsMidway();
  }

  /**
   * Queues a message, which is copied before this returns. It waits only while `sendBuffer` or the outbox is full.
   * Messages keep the order of the calls, awaited or not.
   */
  send(message: check.Message, options?: WaitOptions): Promise<void> {
    try {
      const limits = start(options);
      expectTurn();
      if (!this.#senders.isEmpty || !this.#messenger.send(message)) {
        return this.#sendLater([check.message("a message", message)], limits);
      }
      return rest() ?? RESOLVED;
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Sends all the messages or, if it fails, none of them. */
  async sendMany(messages: Iterable<check.Message>, options?: WaitOptions): Promise<void> {
    const limits = start(options);
    const list = check.messages(messages);
    if (!this.#senders.isEmpty || !this.#messenger.handle.sendMany(list, false)) {
      return this.#sendLater(list, limits);
    }
    expectTurn();
    return rest();
  }

  /** Waits for the next message. `null` is a clean end. */
  recv(options?: WaitOptions): Promise<Buffer | null> {
    return this.#receive(this.#take, options);
  }

  /** Waits for one message, and gives all that are ready, up to `max` (1,024), with their ids. None is a clean end. */
  recvMany(max?: number, options?: WaitOptions): Promise<ReceivedMessage[]>;
  recvMany(options: WaitOptions & { max?: number | undefined }): Promise<ReceivedMessage[]>;
  recvMany(first?: unknown, second?: unknown): Promise<ReceivedMessage[]> {
    try {
      const { max = 1024, ...options } =
        typeof first === "object"
          ? check.options(first, ["max", ...WAIT_NAMES])
          : { ...waitOptions(second), max: first };
      const most = check.uint32("max", max);
      this.#watchedReceives = Infinity;
      return this.#receive(() => this.#messenger.recvMany(most), options);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** The messages up to a clean end, or until this end closes. The options apply to the wait for each. */
  messages(options?: WaitOptions): AsyncIterableIterator<Buffer> {
    const step = iterationStep(this.#take);
    let hasBegun = false;
    return iterator(() => {
      const takesTurns = hasBegun && this.#lastIterator !== step;
      if (takesTurns) this.#messenger.handle.noteOverlap();
      hasBegun = true;
      this.#lastIterator = step;
      return this.#receive(step, options);
    });
  }

  [Symbol.asyncIterator](): AsyncIterableIterator<Buffer> {
    return this.messages();
  }

  /** With `confirm: "manual"`, confirms every message received so far, or the one with this id and those before it. */
  confirm(id?: string | null): void {
    this.#watchedReceives = Infinity;
    this.#messenger.handle.confirm(check.optionalId(id));
    expectTurn();
  }

  /** Waits until everything sent on this channel is confirmed. Otherwise the error says how many messages are not. */
  async flush(options?: WaitOptions): Promise<void> {
    const { handle } = this.#messenger;
    const lastSend = this.#senders.joined;
    let mark: number | undefined;
    const step = (): true | undefined => {
      if (!this.#senders.hasServed(lastSend)) return undefined;
      mark ??= handle.startFlush();
      return handle.flushed(mark) || undefined;
    };
    await this.#lease.endpoint.waiters.wait(step, waitOptions(options), { timedOut: () => handle.flushTimedOut() });
  }

  /** Ends your direction after what has been sent. The other direction goes on. */
  finish(): void {
    this[QUEUE_WAITING_SENDS]();
    this.#messenger.handle.finish();
    this.#lease.endpoint.waiters.settle();
  }

  /** @internal */
  [QUEUE_WAITING_SENDS](): void {
    this.#lease.endpoint.waiters.settleLine(this.#senders, true);
  }

  /** Ends both directions of this channel alone, at once, dropping what is queued. */
  abort(code = 0, reason = ""): void {
    this.#messenger.handle.abort(check.uint32("code", code), check.text("reason", reason));
    this.#lease.endpoint.waiters.settle();
  }

  /** A stream of bytes over the messages, for `pipeline` and the like. Destroying it closes this. */
  toDuplex(): Duplex {
    return new ChannelStream(this);
  }

  /**
   * Runs `body`, and closes. If `body` throws, the peer gets code 1 in place of a clean end and the exception goes
   * on. `await using` can't do that, because it is not told how its block was left.
   */
  async use<T>(body: (self: this) => T | Promise<T>): Promise<T> {
    let result: T;
    try {
      result = await body(this);
    } catch (error) {
      await this[CLOSE_AFTER_FAILURE]();
      throw error;
    }
    await this.close();
    return result;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.close();
  }

  abstract close(): void | Promise<void>;

  /** @internal */
  abstract [CLOSE_AFTER_FAILURE](): void | Promise<void>;

  #receive<T>(step: () => T | undefined, options: unknown): Promise<T> {
    try {
      const limits = start(options);
      const { endpoint } = this.#lease;
      if (this.#isHandingOver || !this.#receivers.isEmpty) this.#messenger.handle.noteOverlap();
      expectTurn();
      // The rest comes first: a message is confirmed as it is taken, so it must then go straight to the application.
      const after = rest();
      const isTried = !after && this.#receivers.isEmpty;
      const value = isTried ? step() : undefined;
      if (value === undefined) return endpoint.waiters.wait(step, limits, { line: this.#receivers, after, isTried });
      if (this.#watchedReceives > 0) this.#watchHandOver();
      return Promise.resolve(value);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  #watchHandOver(): void {
    this.#watchedReceives--;
    this.#isHandingOver = true;
    void RESOLVED.then(this.#handedOver);
  }

  async #sendLater(messages: native.Bytes[], limits: WaitOptions): Promise<void> {
    const copies = messages.map(({ buffer, byteOffset, byteLength }) =>
      Buffer.from(new Uint8Array(buffer, byteOffset, byteLength)),
    );
    const step = (lastChance: boolean): true | undefined =>
      this.#messenger.handle.sendMany(copies, lastChance) || undefined;
    const { endpoint } = this.#lease;
    await endpoint.noteWaitingSend(endpoint.waiters.wait(step, limits, { line: this.#senders }));
  }
}

/** A labelled channel of a connection. */
export class Channel extends Messages {
  readonly #lease: Lease;
  readonly #handle: native.Channel;
  #isClosed = false;

  /** @internal */
  constructor(lease: Lease, handle: native.Channel) {
    super(lease, handle);
    this.#lease = lease;
    this.#handle = handle;
  }

  /**
   * Lets go of the channel and frees its place. What was sent still goes out, and the connection's `close` answers for
   * it. The peer learns that nobody reads. A `whole` channel fails unless `finish` came first.
   */
  close(): void {
    if (this.#isClosed) return;
    this[QUEUE_WAITING_SENDS]();
    this.#isClosed = true;
    this.#handle.release();
    this.#lease.endpoint.waiters.settle();
  }

  /** @internal */
  [CLOSE_AFTER_FAILURE](): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.#handle.releaseFailed("the program failed");
    this.#lease.endpoint.waiters.settle();
  }
}

/** Checks the options of a call that may need no wait, and so would not otherwise look at its signal. */
function start(options: unknown): WaitOptions {
  const limits = waitOptions(options);
  if (limits.signal?.aborted) throw cancelled(limits.signal);
  return limits;
}
