import cluster from "node:cluster";
import { inspect } from "node:util";
import * as check from "./arguments.js";
import { joinGroup, tellPrimary } from "./cluster.js";
import { Connection } from "./connection.js";
import { driver, holdProcess } from "./driver.js";
import { Endpoint } from "./endpoint.js";
import { cancelled, errorFrom, invalidArgument, warn } from "./errors.js";
import type * as native from "./native.js";
import { addon } from "./native.js";
import {
  limits,
  type ServerOptions,
  type SignalOptions,
  serverSettings,
  type WaitOptions,
  waitOptions,
} from "./options.js";
import { eventFrom, type HushwireEvent, type ListenerStats, statsFrom } from "./reports.js";
import { atExit, Lease, queueWaitingSends } from "./unattended.js";
import { iterationStep, iterator, Waiters } from "./waiting.js";

export interface ServeOptions extends SignalOptions {
  /** Is given what a handler throws, and the failure of a close. Default: `process.emitWarning`. */
  onError?: ((error: unknown, connection: Connection) => unknown) | undefined;
}

/**
 * Listens at `address`, such as `tcp://0.0.0.0:7411`, `udp://0.0.0.0:7411` or `unix:/run/logger.sock`. Port 0 picks a
 * free port.
 */
export function listen(address: string, options: ServerOptions & SignalOptions): Promise<Listener>;
export async function listen(
  address: string,
  options: ServerOptions & SignalOptions,
  more?: unknown,
): Promise<Listener> {
  if (typeof more === "function") throw invalidArgument("`listen` takes no handler; give it to the listener's `serve`");
  const [place, settings] = [check.text("address", address), serverSettings(options, "signal")];
  const { signal } = limits(options);
  if (signal?.aborted) throw cancelled(signal);
  const group = joinGroup(place);
  let opened: native.Listener | native.Failure;
  try {
    opened = await addon.listen(driver(), place, ...settings, group?.id);
    if ("kind" in opened) throw errorFrom(opened);
  } catch (error) {
    group?.leave();
    throw error;
  }
  const listener = new Listener(opened, group?.leave);
  await tellPrimary(listener.address);
  if (!signal?.aborted) return listener;
  await listener.close();
  throw cancelled(signal);
}

/** Hands out authenticated connections. It keeps the process alive until it is closed. */
export class Listener implements AsyncIterable<Connection> {
  readonly #handle: native.Listener;
  readonly #waiters: Waiters;
  readonly #letProcessGo = holdProcess();
  readonly #cancelCleanUp: () => void;
  #leaveGroup: (() => void) | undefined;

  /** Where it listens, as a URL with the real port. */
  readonly address: string;

  /** @internal */
  constructor(handle: native.Listener, leaveGroup?: () => void) {
    this.#leaveGroup = leaveGroup;
    this.#handle = handle;
    this.#waiters = new Waiters(handle.token(), false);
    // A listener that is still open has not finished with its clients, whatever the exit status.
    this.#cancelCleanUp = atExit(() => handle.startLeave("the program exited without closing"));
    this.address = handle.address();
    cluster.worker?.once("disconnect", this.#close);
    if (cluster.worker?.isConnected() === false) this.#close();
  }

  /** Waits for the next connection. */
  async accept(options?: WaitOptions): Promise<Connection> {
    return this.#waiters.wait(() => this.#take(), waitOptions(options));
  }

  /** The connections as they come, until the listener is closed. The options apply to the wait for each. */
  connections(options?: WaitOptions): AsyncIterableIterator<Connection> {
    return this.#iterate(() => this.#take(), options);
  }

  [Symbol.asyncIterator](): AsyncIterableIterator<Connection> {
    return this.connections();
  }

  /**
   * Runs `handler` for each connection, side by side, and closes the connection afterwards. If the handler threw, that
   * is with code 1, and a reconnecting client comes back. A failure is reported, and harms neither the process nor the
   * other connections.
   *
   * It resolves once the listener is closed and every handler is done. The signal stops it at once, and leaves the
   * listener open and the handlers running.
   */
  async serve(handler: (connection: Connection) => unknown, options: ServeOptions = {}): Promise<void> {
    const { signal } = waitOptions(options, ["onError", "signal"]);
    const { onError = warnOfFailure } = options;
    if (typeof handler !== "function") throw check.wrongType("handler", "a function", handler);
    if (typeof onError !== "function") throw check.wrongType("onError", "a function", onError);
    const waiters = this.#waiters;
    let running = 0;
    for await (const connection of this.connections({ signal })) {
      running++;
      void connection
        .use(handler)
        .catch((error) => onError(error, connection))
        .catch((error) => warnOfFailure(error, connection))
        .finally(() => {
          if (--running === 0) waiters.settle();
        });
    }
    await waiters.wait(() => running === 0 || undefined, { signal });
  }

  /** The oldest unread event, such as a refusal with its reason, if there is one. It never waits. */
  nextEvent(): HushwireEvent | null {
    return this.#takeEvent() ?? null;
  }

  /** The events as they happen, until the listener is closed. The options apply to the wait for each. */
  events(options?: WaitOptions): AsyncIterableIterator<HushwireEvent> {
    return this.#iterate(() => this.#takeEvent(), options);
  }

  /** A snapshot of the counters. */
  stats(): ListenerStats {
    return statsFrom(this.#handle.stats());
  }

  /** Stops listening, and drops the clients that have not been handed out. The others go on. */
  async close(): Promise<void> {
    this.#close();
  }

  /**
   * Stops listening, closes every connection and waits for them, for at most `closeTimeout`. The port is then free.
   * Reconnecting clients come back after `retryAfter` milliseconds.
   */
  async shutdown(retryAfter = 0): Promise<void> {
    check.milliseconds("retryAfter", retryAfter);
    queueWaitingSends(this.#handle);
    this.#handle.startShutdown(retryAfter);
    this.#close();
    await this.#waiters.wait(() => this.#handle.finished() || undefined, {}).finally(holdProcess());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  readonly #close = (): void => {
    cluster.worker?.off("disconnect", this.#close);
    this.#cancelCleanUp();
    this.#letProcessGo();
    this.#handle.close();
    this.#leaveGroup?.();
    this.#leaveGroup = undefined;
    this.#waiters.settle();
  };

  #take(): Connection | undefined {
    const handle = this.#handle.accept();
    return handle && new Connection(new Lease(new Endpoint(handle, this.#handle)));
  }

  #takeEvent(): HushwireEvent | null | undefined {
    const event = this.#handle.nextEvent();
    return event && eventFrom(event);
  }

  #iterate<T>(take: () => T | null | undefined, options: unknown): AsyncIterableIterator<T> {
    const step = iterationStep(take);
    return iterator(async () => this.#waiters.wait(step, waitOptions(options)));
  }
}

function warnOfFailure(error: unknown, { peer, peerName }: Connection): void {
  const what = error instanceof Error ? error.message : inspect(error);
  warn(`serving ${peerName ?? peer?.fingerprint} failed: ${what}`, "HUSHWIRE_HANDLER", error);
}
