import * as check from "./arguments.js";
import { Channel, Messages } from "./channel.js";
import { CLOSE_AFTER_FAILURE } from "./duplex.js";
import { cancelled, type HushwireError } from "./errors.js";
import { type Carry, Link } from "./link.js";
import type * as native from "./native.js";
import { addon } from "./native.js";
import {
  type ChannelOptions,
  type ClientOptions,
  channelSettings,
  clientSettings,
  limits,
  type Settings,
  type SignalOptions,
  WAIT_NAMES,
  type WaitOptions,
  waitOptions,
} from "./options.js";
import { type PublicKey, publicKeyFrom } from "./public-key.js";
import { eventFrom, type HushwireEvent, type State, type Stats, statsFrom } from "./reports.js";
import { type Opener, openerOf, type Sealer, sealerOf } from "./sealed.js";
import { dialStream } from "./stream-sockets.js";
import { UdpClient } from "./udp-client.js";
import { awaitClose, Lease, watchClose } from "./unattended.js";
import { iterationStep, iterator } from "./waiting.js";

/**
 * Connects to `address`, such as `tcp://logger:7411`, `udp://logger:7411` or `unix:/run/logger.sock`, or to the member
 * of that name if the trust is a team. It succeeds only once each end has accepted the other's key. With `reconnect` it
 * waits for one attempt, and fails only if no other could help.
 */
export async function connect(address: string, options: ClientOptions & SignalOptions): Promise<Connection> {
  const link = await dial(check.text("address", address), clientSettings(options, "signal"), limits(options).signal);
  return new Connection(new Lease(link));
}

/** @internal */
export async function dial(
  target: string,
  settings: Settings<native.Identity | undefined>,
  signal: AbortSignal | undefined,
): Promise<Link> {
  const [session, address] = addon.Session.dialling(target, ...settings);
  if (signal?.aborted) throw cancelled(signal);
  const carry = dialler(address);
  const link = new Link(session, carry, carry);
  try {
    await link.waiters.wait(() => link.session.connected() || undefined, { signal });
  } catch (error) {
    // The server hears why it was turned down even if the application exits at once.
    if ((error as HushwireError).kind === "cancelled") link.finish();
    else link.drive();
    throw error;
  }
  return link;
}

/** Each carrier looks the name up anew. */
function dialler(address: native.Address): Carry {
  return (link) => (address.scheme === "udp" ? new UdpClient(address, link) : dialStream(address, link));
}

/** An authenticated, encrypted connection. It has the methods of its main channel. */
export class Connection extends Messages {
  readonly #lease: Lease;

  /** @internal */
  constructor(lease: Lease) {
    super(lease, lease.link.session.main());
    this.#lease = lease;
  }

  /** The peer's key. With `reconnect` it is `null` until the first link, and changes if another trusted key answers. */
  get peer(): PublicKey | null {
    const key = this.#session.peer();
    return key && publicKeyFrom(key);
  }

  /** The name that your trust has for the peer, such as the comment after its key in a file. */
  get peerName(): string | null {
    return this.#session.peerName();
  }

  /** How far along its life the connection is. */
  get state(): State {
    return this.#session.state();
  }

  /** The most bytes in a datagram. */
  get maxDatagramSize(): number {
    return this.#session.maxDatagramSize();
  }

  /** Opens a labelled channel, with no round trip. It waits only at the limit, for a place that is coming free. */
  async openChannel(label: string, options: ChannelOptions & WaitOptions = {}): Promise<Channel> {
    const settings = channelSettings(label, options, ...WAIT_NAMES);
    const handle = await this.#wait(() => this.#session.openChannel(...settings), limits(options));
    return new Channel(this.#lease, handle);
  }

  /** Waits for the peer to open a channel. `null` is a clean end. */
  async acceptChannel(options?: WaitOptions): Promise<Channel | null> {
    const handle = await this.#wait(() => this.#session.acceptChannel(), options);
    return handle && new Channel(this.#lease, handle);
  }

  /** Sends a short message that may be dropped and is never confirmed. It never waits. */
  sendDatagram(datagram: check.Message): void {
    const bytes = check.message("a datagram", datagram);
    this.#session.sendDatagram(bytes);
    this.#lease.link.sent(bytes.byteLength);
  }

  /** Waits for a datagram. `null` is a clean end. */
  async recvDatagram(options?: WaitOptions): Promise<Buffer | null> {
    return this.#wait(() => this.#session.recvDatagram(), options);
  }

  /** Measures the round-trip time, in milliseconds. */
  async ping(options?: WaitOptions): Promise<number> {
    let mark: number | undefined;
    return this.#wait(() => {
      mark ??= this.#session.startPing();
      return this.#session.pinged(mark);
    }, options);
  }

  /** Replaces the traffic keys now, and waits until both directions use the new ones. */
  async rekey(options?: WaitOptions): Promise<void> {
    let mark: number | undefined;
    await this.#wait(() => {
      mark ??= this.#session.startRekey();
      return this.#session.rekeyed(mark) || undefined;
    }, options);
  }

  /** After a change of network: moves a UDP client to a new socket, and ends a reconnecting client's back-off. */
  async rebind(): Promise<void> {
    const { link } = this.#lease;
    await link.carrier?.rebind?.();
    this.#session.rebind();
    link.changed();
  }

  /** Derives a secret of `length` bytes that only the two ends of this connection can. */
  exportKey(label: string, context: check.Message, length: number): Buffer {
    const bytes = check.message("context", context);
    return this.#session.exportKey(check.text("label", label), bytes, check.uint32("length", length));
  }

  /** Seals messages with this label for the peer, to travel some other way. All for one label share one count. */
  sealer(label: string): Sealer {
    return sealerOf(this.#session, label);
  }

  /** Opens what the peer's sealer for this label makes. All for one label share one record of what has come. */
  opener(label: string): Opener {
    return openerOf(this.#session, label);
  }

  /** The oldest unread event, if there is one. It never waits. */
  nextEvent(): HushwireEvent | null {
    return this.#takeEvent() ?? null;
  }

  /** The events as they happen, until the connection has ended. The options apply to the wait for each. */
  events(options?: WaitOptions): AsyncIterableIterator<HushwireEvent> {
    const step = iterationStep(() => this.#takeEvent());
    return iterator(async () => this.#wait(step, options));
  }

  /** A snapshot of the counters. */
  stats(): Stats {
    return statsFrom(this.#session.stats());
  }

  /**
   * Delivers what has been sent on every channel, and closes. It succeeds only if all of it is confirmed within
   * `closeTimeout`. A code other than 0 reaches the peer as a `closed_by_peer` error. The signal cancels only the wait.
   */
  async close(code = 0, reason = "", options?: SignalOptions): Promise<void> {
    const { link } = this.#lease;
    const wait = waitOptions(options, ["signal"]);
    link.startClose(check.uint32("code", code), check.text("reason", reason));
    try {
      await awaitClose(link, wait);
    } catch (error) {
      if ((error as HushwireError).kind === "cancelled") watchClose(link);
      throw error;
    }
  }

  /** @internal */
  async [CLOSE_AFTER_FAILURE](): Promise<void> {
    const { link } = this.#lease;
    link.startLeave("the program failed");
    watchClose(link);
    await link.finished();
  }

  get #session(): native.Session {
    return this.#lease.link.session;
  }

  /** A step must mention `this`, which keeps the connection from counting as dropped while the call waits. */
  #wait<T>(step: () => T | undefined, options: unknown): Promise<T> {
    return this.#lease.link.waiters.wait(step, waitOptions(options));
  }

  #takeEvent(): HushwireEvent | null | undefined {
    const event = this.#session.nextEvent();
    return event && eventFrom(event);
  }
}
