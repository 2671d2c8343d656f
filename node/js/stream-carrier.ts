// Moves a session's bytes over a TCP or Unix socket.

import { readSync, writeSync } from "node:fs";
import type { OnReadOpts, Socket } from "node:net";
import { clearTimeout, setTimeout } from "node:timers";
import { type Carrier, EXITED_EARLY, type Link } from "./link.js";

const CHUNK = 256 << 10;

/** How long the last write of a finished session gets. */
const LAST_WRITE_MS = 1000;

/** Most writes complete at once, so all sockets share one buffer. A socket that has to keep it leaves a new one. */
let scratch = Buffer.alloc(CHUNK);

/** The session copies what it is given, so all sockets read into one buffer too. */
const inbox = Buffer.alloc(CHUNK);

/** Node's own socket object. It is not public, so everything that uses it also copes without. */
interface Handle {
  fd?: number;
  writeQueueSize?: number;
}

export class StreamCarrier implements Carrier {
  #link: Link;
  readonly #socket: Socket;
  readonly #describe: (error: Error) => string;
  #connected: boolean;
  #isDropped = false;
  #alive = true;
  /** The write that the socket has yet to complete. No more is sealed meanwhile, so `send` feels the pressure. */
  #writing: Buffer | undefined;
  #lastWrite: NodeJS.Timeout | undefined;
  /** What remains to be written by hand, once the process is exiting. */
  #unwritten: Buffer | undefined;

  /** `open` gives the socket, with the `onread` option if it can. `describe` words a failure to connect. */
  constructor(link: Link, open: (onread: OnReadOpts) => Socket, describe: (error: Error) => string = String) {
    const receive = (bytes: Buffer, count?: number): boolean => {
      if (this.#isDropped) return false;
      this.#link.wire.receive(bytes, count);
      this.#link.changed();
      return true;
    };
    const socket = open({ buffer: inbox, callback: (count) => receive(inbox, count) });
    this.#link = link;
    this.#socket = socket;
    this.#describe = describe;
    this.#connected = !socket.pending;
    socket.setNoDelay(true);
    socket.once("connect", () => {
      this.#connected = true;
      this.#link.changed();
    });
    socket.on("data", receive).resume();
    socket.on("error", (error) => this.#fail(error));
    socket.on("end", () => this.#drop());
    socket.on("close", () => this.#drop());
  }

  transmit(): void {
    const { session, wire } = this.#link;
    if (!this.#connected) {
      if (session.state() === "ended") this.#drop();
      return;
    }
    let count = CHUNK;
    while (count === CHUNK && !this.#writing && !this.#isDropped) {
      count = wire.outgoingInto(scratch);
      const written = count > 0 ? this.#writeByHand(count) : 0;
      if (written < count) this.#write(scratch.subarray(written, count));
    }
  }

  end(): void {
    if (this.#writing) this.#lastWrite ??= setTimeout(() => this.#drop(), LAST_WRITE_MS).unref();
    else this.#drop();
  }

  hangUp(): void {
    this.#isDropped = true;
    clearTimeout(this.#lastWrite);
    this.#socket.destroy();
  }

  moveTo(link: Link): void {
    this.#link = link;
  }

  keepAlive(alive: boolean): void {
    if (alive === this.#alive || !this.#connected) return;
    this.#alive = alive;
    if (alive) this.#socket.ref();
    else this.#socket.unref();
  }

  moveWhileExiting(): boolean {
    const { session, wire } = this.#link;
    const { fd = -1, writeQueueSize } = this.#handle();
    if (fd < 0 || writeQueueSize === undefined) {
      this.transmit();
      this.#drop(EXITED_EARLY);
      return false;
    }
    this.#unwritten ??= this.#writing?.subarray(this.#writing.length - writeQueueSize) ?? Buffer.alloc(0);
    this.#readByHand();
    try {
      while (!this.#isDropped) {
        if (this.#unwritten.length === 0) {
          this.#unwritten = Buffer.from(scratch.subarray(0, wire.outgoingInto(scratch)));
          if (this.#unwritten.length === 0) break;
        }
        this.#unwritten = this.#unwritten.subarray(writeSync(fd, this.#unwritten));
      }
    } catch (error) {
      if (codeOf(error) === "EAGAIN") return session.state() !== "ended";
      this.#failWriting(error as Error);
    }
    return false;
  }

  /** Gives how much of `scratch` the operating system took at once. This costs far less than a stream's `write`. */
  #writeByHand(count: number): number {
    const { fd = -1 } = this.#handle();
    try {
      return fd < 0 ? 0 : writeSync(fd, scratch, 0, count);
    } catch {
      // The stream waits for room, or finds the socket broken too and reports that.
      return 0;
    }
  }

  #write(bytes: Buffer): void {
    this.#socket.write(bytes, (error) => {
      if (error) {
        this.#failWriting(error);
      } else if (this.#writing === bytes) {
        this.#writing = undefined;
        this.#link.changed();
      }
    });
    if (this.#socket.writableLength > 0 || this.#socket.errored) {
      this.#writing = bytes;
      scratch = Buffer.alloc(CHUNK);
    }
  }

  /** Node discards a socket whose write fails, and with it the peer's last record, which may say why it hung up. */
  #failWriting(error: Error): void {
    this.#readByHand();
    this.#fail(error);
  }

  #fail(error: Error): void {
    // A reset is how a link ends when the peer dies with bytes unread, so it is the same trouble as any other end.
    const isReset = ["ECONNRESET", "ECONNABORTED", "EPIPE"].includes(codeOf(error));
    if (!this.#connected) this.#drop(this.#describe(error));
    else this.#drop(isReset ? undefined : `the link failed: ${error.message}`);
  }

  /** A socket that was hung up on still has events to come, and by then the link may have another. */
  #drop(failure?: string): void {
    if (!this.#isDropped) this.#link.lose(failure);
  }

  /** Gives the session what the operating system holds for it. The descriptor never blocks. */
  #readByHand(): void {
    const { fd = -1 } = this.#handle();
    const { session, wire } = this.#link;
    try {
      while (fd >= 0 && !this.#isDropped && session.state() !== "ended") {
        const count = readSync(fd, scratch);
        if (count === 0) this.#drop();
        else wire.receive(scratch, count);
      }
    } catch (error) {
      if (codeOf(error) !== "EAGAIN") this.#fail(error as Error);
    }
  }

  #handle(): Handle {
    return (this.#socket as { _handle?: Handle | null })._handle ?? {};
  }
}

function codeOf(error: unknown): string {
  return (error as NodeJS.ErrnoException).code ?? "";
}
