// A channel as a Node stream of bytes.

import { Duplex } from "node:stream";

/** A chunk is sent in messages of at most this, so that its size never meets `maxMessage`. */
const PIECE = 64 << 10;

/** Names the method, which is not for users, that closes with code 1 and never throws. */
export const CLOSE_AFTER_FAILURE: unique symbol = Symbol("closeAfterFailure");

type Callback = (error?: Error | null) => void;

/** What a stream needs of a channel or a connection. */
interface Streamable extends AsyncIterable<Buffer> {
  send(message: Buffer): Promise<void>;
  finish(): void;
  flush(): Promise<void>;
  close(): void | Promise<void>;
  [CLOSE_AFTER_FAILURE](): void | Promise<void>;
}

export class ChannelStream extends Duplex {
  readonly #channel: Streamable;
  #hasWritten = false;

  constructor(channel: Streamable) {
    // Reading ahead would confirm messages that the application has not seen.
    super({ readableHighWaterMark: 0 });
    this.#channel = channel;
  }

  override _read(): void {
    this.#nextBytes().then(
      (bytes) => this.push(bytes),
      (error) => this.destroy(error),
    );
  }

  override _write(chunk: Buffer, _encoding: string, done: Callback): void {
    this.#hasWritten = true;
    this.#sendPieces(chunk).then(() => done(), done);
  }

  /** `finish` is emitted only once the peer has everything. */
  override _final(done: Callback): void {
    this.#finish().then(() => done(), done);
  }

  override _destroy(error: Error | null, done: Callback): void {
    // Iterating a stream to its end destroys it with an AbortError if it is still writable, and that is no failure.
    const onlyRead = this.readableEnded && !this.#hasWritten;
    const isComplete = error ? onlyRead && error.name === "AbortError" : onlyRead || this.writableFinished;
    this.#close(isComplete).then(() => done(error), done);
  }

  async #nextBytes(): Promise<Buffer | null> {
    for await (const message of this.#channel) if (message.length > 0) return message;
    return null;
  }

  async #sendPieces(chunk: Buffer): Promise<void> {
    for (let start = 0; start < chunk.length; start += PIECE) {
      await this.#channel.send(chunk.subarray(start, start + PIECE));
    }
  }

  async #finish(): Promise<void> {
    this.#channel.finish();
    await this.#channel.flush();
  }

  async #close(isComplete: boolean): Promise<void> {
    await (isComplete ? this.#channel.close() : this.#channel[CLOSE_AFTER_FAILURE]());
  }
}
