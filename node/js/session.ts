// A connection with no I/O, for any carrier.

import * as check from "./arguments.js";
import { errorFrom } from "./errors.js";
import { Messenger, type ReceivedMessage } from "./messenger.js";
import type * as native from "./native.js";
import { addon } from "./native.js";
import {
  type ChannelOptions,
  type ClientOptions,
  channelSettings,
  clientSettings,
  SESSION_ONLY,
  type ServerOptions,
  type SessionOptions,
  serverSettings,
} from "./options.js";
import { type PublicKey, publicKeyFrom } from "./public-key.js";
import { eventFrom, type HushwireEvent, type State, type Stats, statsFrom } from "./reports.js";
import { type Opener, openerOf, type Sealer, sealerOf } from "./sealed.js";
import { iterationStep } from "./waiting.js";

let scratch: Buffer | undefined;

/** Whole messages, in order, with no waiting: what a {@link SessionChannel} and a {@link Session} have in common. */
export abstract class SessionMessages implements Iterable<Buffer> {
  readonly #messenger: Messenger;

  /** The label that the channel was opened with. The main channel's is empty. */
  readonly label: string;

  /** @internal */
  constructor(handle: native.Channel) {
    this.#messenger = new Messenger(handle);
    this.label = handle.label();
  }

  /** Whether the peer has ended the channel cleanly and every message has been taken. */
  get atEnd(): boolean {
    return this.#messenger.handle.atEnd();
  }

  /** The id of the message that was received last, if any. A message that is sent again keeps its id. */
  get messageId(): string | null {
    return this.#messenger.handle.messageId();
  }

  /** Whether a reconnecting client gave this channel's first messages to an earlier listener or connection. */
  get startsMidway(): boolean {
    return this.#messenger.handle.startsMidway();
  }

  /** Queues a message, even before the handshake is done. It fails with `would_block` while `sendBuffer` is full. */
  send(message: check.Message): void {
    if (!this.#messenger.send(message)) throw errorFrom(addon.wouldBlock());
  }

  /** Queues all the messages or, if it fails, none of them. */
  sendMany(messages: Iterable<check.Message>): void {
    if (!this.#messenger.handle.sendMany(check.messages(messages), false)) throw errorFrom(addon.wouldBlock());
  }

  /** The next message, if there is one. `atEnd` tells "not yet" from "never". */
  recv(): Buffer | null {
    return this.#messenger.recv() ?? null;
  }

  /** The messages that are ready, up to `max`, with their ids. There may be none, as for `recv`. */
  recvMany(max = 1024): ReceivedMessage[] {
    return this.#messenger.recvMany(check.uint32("max", max)) ?? [];
  }

  /** The messages that have come so far. */
  *[Symbol.iterator](): IterableIterator<Buffer> {
    const step = iterationStep(() => this.#messenger.recv());
    for (let next = step(); next && !next.done; next = step()) yield next.value;
  }

  /** With `confirm: "manual"`, confirms every message taken so far, or the one with this id and those before it. */
  confirm(id?: string | null): void {
    this.#messenger.handle.confirm(check.optionalId(id));
  }

  /** Asks the peer to confirm what has been sent, and gives whether it has. It fails if it never can. */
  flush(): boolean {
    return this.#messenger.handle.flushed(this.#messenger.handle.startFlush());
  }

  /** Ends your direction after what has been sent. The other direction goes on. */
  finish(): void {
    this.#messenger.handle.finish();
  }

  /** Ends both directions of this channel alone, at once, dropping what is queued. */
  abort(code = 0, reason = ""): void {
    this.#messenger.handle.abort(check.uint32("code", code), check.text("reason", reason));
  }
}

/** A labelled channel of a {@link Session}. */
export class SessionChannel extends SessionMessages {
  readonly #handle: native.Channel;

  /** @internal */
  constructor(handle: native.Channel) {
    super(handle);
    this.#handle = handle;
  }

  /** Lets go of the channel and frees its place. What was sent still goes out. */
  close(): void {
    this.#handle.release();
  }
}

/**
 * One end of a connection, over any carrier that delivers bytes in order or, with `datagram`, carries packets.
 *
 * Give it what arrives with `receive`, take messages until there are none, and after calls of any kind write what
 * `outgoing` gives and call `tick` after `timeout`. No call waits, and any order of calls is safe.
 */
export class Session extends SessionMessages {
  readonly #handle: native.Connection;
  readonly #session: native.Session;

  private constructor(token: symbol, session: native.Session) {
    check.checkInternal(token, "Session.client or Session.server");
    const handle = session.connection();
    super(handle.main());
    this.#handle = handle;
    this.#session = session;
  }

  /** The end that speaks first. */
  static client(options: ClientOptions & SessionOptions): Session {
    return new Session(check.INTERNAL, addon.Session.client(...clientSettings(options, ...SESSION_ONLY)));
  }

  /** The end that answers. */
  static server(options: ServerOptions & SessionOptions): Session {
    return new Session(check.INTERNAL, addon.Session.server(...serverSettings(options, ...SESSION_ONLY)));
  }

  /** The peer's key, once it is proved and trusted. */
  get peer(): PublicKey | null {
    const key = this.#handle.peer();
    return key && publicKeyFrom(key);
  }

  /** The name that your trust has for the peer. */
  get peerName(): string | null {
    return this.#handle.peerName();
  }

  /** How far along its life the session is. */
  get state(): State {
    return this.#handle.state();
  }

  /** The most bytes in a datagram. */
  get maxDatagramSize(): number {
    return this.#handle.maxDatagramSize();
  }

  /** Takes bytes from the carrier, in any pieces, or one packet. If they end the session, the other calls say why. */
  receive(bytes: check.BytesLike): void {
    this.#session.receive(check.bytes("what was received", bytes));
  }

  /** Notes that the carrier has ended. Unless the peer had closed, that is a `truncated` error. */
  receiveEnd(): void {
    this.#session.receiveEnd();
  }

  /** Takes all the bytes that should be written now, or with `datagram` one packet. There may be none. */
  outgoing(): Buffer {
    scratch ??= Buffer.alloc(256 << 10);
    const pieces: Buffer[] = [];
    for (;;) {
      const piece = scratch.subarray(0, this.#session.outgoingInto(scratch));
      if (piece.length < scratch.length) return Buffer.concat([...pieces, piece]);
      pieces.push(Buffer.from(piece));
    }
  }

  /** Milliseconds until `tick` is due, or `null` if it isn't. Any call can change this. */
  timeout(): number | null {
    return this.#session.timeout();
  }

  /** Does whatever time has made due. Calling it early is harmless. */
  tick(): void {
    this.#session.tick();
  }

  /** Opens a labelled channel. */
  openChannel(label: string, options: ChannelOptions = {}): SessionChannel {
    const handle = this.#handle.openChannel(...channelSettings(label, options));
    if (!handle) throw errorFrom(addon.wouldBlock());
    return new SessionChannel(handle);
  }

  /** The next channel that the peer has opened, if there is one. */
  acceptChannel(): SessionChannel | null {
    const handle = this.#handle.acceptChannel();
    return handle ? new SessionChannel(handle) : null;
  }

  /** Sends a short message that may be dropped and is never confirmed. */
  sendDatagram(datagram: check.Message): void {
    this.#handle.sendDatagram(check.message("a datagram", datagram));
  }

  /** The next datagram, if there is one. */
  recvDatagram(): Buffer | null {
    return this.#handle.recvDatagram() ?? null;
  }

  /** Sends a ping. Its answer updates `roundTripUs` in `stats`. */
  ping(): void {
    this.#handle.startPing();
  }

  /** Starts to replace the traffic keys. A `rekeyed` event follows. */
  rekey(): void {
    this.#handle.startRekey();
  }

  /** Tells a client with `datagram` that its carrier now takes another path. Otherwise it does nothing. */
  rebind(): void {
    this.#handle.rebind();
  }

  /** Derives a secret of `length` bytes that only the two ends of this session can. */
  exportKey(label: string, context: check.Message, length: number): Buffer {
    const bytes = check.message("context", context);
    return this.#handle.exportKey(check.text("label", label), bytes, check.uint32("length", length));
  }

  /** Seals messages with this label for the peer, to travel some other way. All for one label share one count. */
  sealer(label: string): Sealer {
    return sealerOf(this.#handle, label);
  }

  /** Opens what the peer's sealer for this label makes. All for one label share one record of what has come. */
  opener(label: string): Opener {
    return openerOf(this.#handle, label);
  }

  /** The oldest unread event, if there is one. */
  nextEvent(): HushwireEvent | null {
    const event = this.#handle.nextEvent();
    return event ? eventFrom(event) : null;
  }

  /** A snapshot of the counters. */
  stats(): Stats {
    return statsFrom(this.#handle.stats());
  }

  /**
   * Starts to close, and gives whether the close is complete. Keep moving bytes and call it again until it is. It
   * fails if the session ended with messages unconfirmed.
   */
  close(code = 0, reason = ""): boolean {
    this.#handle.startClose(check.uint32("code", code), check.text("reason", reason));
    return this.#handle.closed();
  }
}
