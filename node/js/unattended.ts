// Connections that the application doesn't close: it drops them, or the process ends. What was sent still goes out,
// and a loss becomes a warning.

import { setImmediate } from "node:timers";
import { driver } from "./driver.js";
import type { Endpoint } from "./endpoint.js";
import { errorFrom, warning } from "./errors.js";
import { addon } from "./native.js";
import type { WaitOptions } from "./options.js";
import { statsFrom } from "./reports.js";

const SILENCE_MS = 1000;

/** The connections whose outcome nobody has been told. */
const unanswered = new Set<Endpoint>();
const cleanUps = new Set<() => void>();
const dropped = new FinalizationRegistry<Endpoint>((endpoint) => {
  if (!unanswered.has(endpoint)) return;
  endpoint.startLeave("the connection was dropped unclosed");
  watchClose(endpoint);
});
let watching = false;

/** The application's hold on a connection. The object, its channels and their waiting calls share one. */
export class Lease {
  readonly endpoint: Endpoint;

  constructor(endpoint: Endpoint) {
    this.endpoint = endpoint;
    unanswered.add(endpoint);
    dropped.register(this, endpoint, endpoint);
    watchProcess();
  }
}

/** Waits for a close that has been started. Unless the wait is cancelled, its caller now answers for any loss. */
export function awaitClose(endpoint: Endpoint, options: WaitOptions): Promise<true> {
  return endpoint.waiters.wait(() => {
    if (!endpoint.isFinished) return undefined;
    unanswered.delete(endpoint);
    dropped.unregister(endpoint);
    return endpoint.handle.closed() || undefined;
  }, options);
}

/** Sees a close that has been started to its end, in the background. */
export function watchClose(endpoint: Endpoint): void {
  let isNews = false;
  const step = (): true | undefined => {
    if (!endpoint.isFinished) return undefined;
    isNews = unanswered.delete(endpoint);
    return endpoint.handle.closed() || undefined;
  };
  endpoint.waiters.wait(step, {}).catch((loss) => isNews && process.emitWarning(lossWarning(loss)));
}

/** Queues the sends that still wait for room on the connections from `listener`, which is about to close them. */
export function queueWaitingSends(listener: object): void {
  for (const endpoint of unanswered) if (endpoint.listener === listener) endpoint.waiters.settle(true);
}

/** Has `cleanUp` run when the process exits, unless the function that this gives is called first. */
export function atExit(cleanUp: () => void): () => void {
  cleanUps.add(cleanUp);
  watchProcess();
  return () => cleanUps.delete(cleanUp);
}

function watchProcess(): void {
  if (watching) return;
  watching = true;
  process.on("beforeExit", onBeforeExit);
  process.on("exit", onExit);
}

/** Only unconfirmed messages are worth more turns of the event loop. The application's own listeners go first. */
function onBeforeExit(status: number): void {
  const owing = [...unanswered].filter(isOwing);
  if (owing.length === 0) return;
  setImmediate(() => {
    for (const endpoint of owing) {
      sayFarewell(endpoint, status);
      watchClose(endpoint);
    }
  });
}

/** The event loop will not turn again, so this turns the driver itself, for at most `closeTimeout`. */
function onExit(status: number): void {
  for (const endpoint of unanswered) endpoint.waiters.settle(true);
  for (const cleanUp of cleanUps) cleanUp();
  const endpoints = [...unanswered];
  const present = endpoints.filter(({ handle }) => handle.state() !== "reconnecting" || handle.hasOutbox());
  for (const endpoint of endpoints) sayFarewell(endpoint, status);
  for (let busy = present.filter(needsTime); busy.length > 0; busy = busy.filter(needsTime))
    addon.turnWithoutLoop(driver(), 50);
  for (const endpoint of endpoints) {
    try {
      if (!endpoint.handle.closed() && isOwing(endpoint)) throw stranded(endpoint);
    } catch (loss) {
      // `emitWarning` would wait for a tick that never comes.
      process.emit("warning", lossWarning(loss));
    }
  }
}

/** An exit doesn't wait for a peer that is away. A close that can lose nothing is seen through while the peer answers. */
function needsTime(endpoint: Endpoint): boolean {
  // An outbox has to be synced, and bounds its own close.
  if (endpoint.handle.hasOutbox()) return !endpoint.isFinished;
  const { messagesUnconfirmed, idleMs } = statsFrom(endpoint.handle.stats());
  return !endpoint.isFinished && endpoint.handle.hasLink() && (messagesUnconfirmed > 0 || idleMs < SILENCE_MS);
}

/** The loss of a connection that was waiting for another link. */
function stranded(endpoint: Endpoint): Error {
  const unconfirmed = statsFrom(endpoint.handle.stats()).messagesUnconfirmed;
  const count = unconfirmed === 1 ? "1 message was" : `${unconfirmed} messages were`;
  const message = `${count} not confirmed: the process exited while there was no link; await \`close\` first`;
  return errorFrom({ kind: "unconfirmed", message, retryable: true, unconfirmed });
}

function isOwing(endpoint: Endpoint): boolean {
  return statsFrom(endpoint.handle.stats()).messagesUnconfirmed > 0;
}

/** A program that fails must not look to its peer like one that has said everything. */
function sayFarewell(endpoint: Endpoint, status: number): void {
  if (Number(status) === 0) endpoint.startLetGo();
  else endpoint.startLeave("the program failed");
}

function lossWarning(loss: unknown): Error {
  return warning(
    `a connection whose close was not awaited ended badly: ${(loss as Error).message}`,
    "HUSHWIRE_LOSS",
    loss,
  );
}
