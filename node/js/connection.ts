import * as check from "./arguments.js";
import { Channel, Messages } from "./channel.js";
import { CLOSE_AFTER_FAILURE } from "./duplex.js";
import { Endpoint } from "./endpoint.js";
import type { HushwireError } from "./errors.js";
import type * as native from "./native.js";
import {
  type ChannelOptions,
  type ClientOptions,
  channelSettings,
  clientSettings,
  limits,
  type SignalOptions,
  WAIT_NAMES,
  type WaitOptions,
  waitOptions,
} from "./options.js";
import { type PublicKey, publicKeyFrom } from "./public-key.js";
import { eventFrom, type HushwireEvent, type State, type Stats, statsFrom } from "./reports.js";
import { type Opener, openerOf, type Sealer, sealerOf } from "./sealed.js";
import { awaitClose, Lease, watchClose } from "./unattended.js";
import { iterationStep, iterator } from "./waiting.js";

/**
 * Connects to `address`, such as `tcp://logger:7411`, `udp://logger:7411` or `unix:/run/logger.sock`, or to the member
 * of that name if the trust is a team. It succeeds only once each end has accepted the other's key. With `reconnect` it
 * waits for one attempt, and fails only if no other could help. With an `outbox` it doesn't wait.
 */
export async function connect(address: string, options: ClientOptions & SignalOptions): Promise<Connection> {
  const [target, settings] = [check.text("address", address), clientSettings(options, "signal")];
  return new Connection(new Lease(await Endpoint.dial(target, settings, limits(options).signal)));
}

/** An authenticated, encrypted connection. It has the methods of its main channel. */
export class Connection extends Messages {
  readonly #lease: Lease;

  /** @internal */
  constructor(lease: Lease) {
    super(lease, lease.endpoint.handle.main());
    this.#lease = lease;
  }

  /** The peer's key. With `reconnect` it is `null` until the first link, and changes if another trusted key answers. */
  get peer(): PublicKey | null {
    const key = this.#handle.peer();
    return key && publicKeyFrom(key);
  }

  /** The name that your trust has for the peer, such as the comment after its key in a file. */
  get peerName(): string | null {
    return this.#handle.peerName();
  }

  /** How far along its life the connection is. */
  get state(): State {
    return this.#handle.state();
  }

  /** The most bytes in a datagram. */
  get maxDatagramSize(): number {
    return this.#handle.maxDatagramSize();
  }

  /** Opens a labelled channel, with no round trip. It waits only at the limit, for a place that is coming free. */
  async openChannel(label: string, options: ChannelOptions & WaitOptions = {}): Promise<Channel> {
    const settings = channelSettings(label, options, ...WAIT_NAMES);
    const handle = await this.#wait(() => this.#handle.openChannel(...settings), limits(options));
    return new Channel(this.#lease, handle);
  }

  /** Waits for the peer to open a channel. `null` is a clean end. */
  async acceptChannel(options?: WaitOptions): Promise<Channel | null> {
    const handle = await this.#wait(() => this.#handle.acceptChannel(), options);
    return handle && new Channel(this.#lease, handle);
  }

  /** Sends a short message that may be dropped and is never confirmed. It never waits. */
  sendDatagram(datagram: check.Message): void {
    this.#handle.sendDatagram(check.message("a datagram", datagram));
  }

  /** Waits for a datagram. `null` is a clean end. */
  async recvDatagram(options?: WaitOptions): Promise<Buffer | null> {
    return this.#wait(() => this.#handle.recvDatagram(), options);
  }

  /** Measures the round-trip time, in milliseconds. */
  async ping(options?: WaitOptions): Promise<number> {
    let mark: number | undefined;
    return this.#wait(() => {
      mark ??= this.#handle.startPing();
      return this.#handle.pinged(mark);
    }, options);
  }

  /** Waits until everything sent is on the disk of the `outbox`, and so outlasts a power cut. */
  async save(options?: WaitOptions): Promise<void> {
    const step = this.#lease.endpoint.savingStep();
    await this.#wait(() => this.#handle && step(), options);
  }

  /** Replaces the traffic keys now, and waits until both directions use the new ones. */
  async rekey(options?: WaitOptions): Promise<void> {
    let mark: number | undefined;
    await this.#wait(() => {
      mark ??= this.#handle.startRekey();
      return this.#handle.rekeyed(mark) || undefined;
    }, options);
  }

  /** After a change of network: moves a UDP client to a new socket, and ends a reconnecting client's back-off. */
  async rebind(): Promise<void> {
    this.#handle.rebind();
  }

  /** Derives a secret of `length` bytes that only the two ends of this connection can. */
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
    return statsFrom(this.#handle.stats());
  }

  /**
   * Delivers what has been sent on every channel, and closes. It succeeds only if all of it is confirmed within
   * `closeTimeout`. A code other than 0 reaches the peer as a `closed_by_peer` error. The signal cancels only the wait.
   */
  async close(code = 0, reason = "", options?: SignalOptions): Promise<void> {
    const { endpoint } = this.#lease;
    const wait = waitOptions(options, ["signal"]);
    endpoint.startClose(check.uint32("code", code), check.text("reason", reason));
    try {
      await awaitClose(endpoint, wait);
    } catch (error) {
      if ((error as HushwireError).kind === "cancelled") watchClose(endpoint);
      throw error;
    }
  }

  /** @internal */
  async [CLOSE_AFTER_FAILURE](): Promise<void> {
    const { endpoint } = this.#lease;
    endpoint.startLeave("the program failed");
    watchClose(endpoint);
    await endpoint.finished();
  }

  get #handle(): native.Connection {
    return this.#lease.endpoint.handle;
  }

  /** A step must mention `this`, which keeps the connection from counting as dropped while the call waits. */
  #wait<T>(step: () => T | undefined, options: unknown): Promise<T> {
    return this.#lease.endpoint.waiters.wait(step, waitOptions(options));
  }

  #takeEvent(): HushwireEvent | null | undefined {
    const event = this.#handle.nextEvent();
    return event && eventFrom(event);
  }
}
