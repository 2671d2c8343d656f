// Connections that the application doesn't close: it drops them, or the process ends. What was sent still goes out,
// and a loss becomes a warning.

import { setImmediate } from "node:timers";
import { errorFrom, warning } from "./errors.js";
import type { Link } from "./link.js";
import type { WaitOptions } from "./options.js";
import { statsFrom } from "./reports.js";

/** The links whose outcome nobody has been told. */
const unanswered = new Set<Link>();
const cleanUps = new Set<() => void>();
const dropped = new FinalizationRegistry<Link>((link) => {
  if (!unanswered.has(link)) return;
  link.startLeave("the connection was dropped unclosed");
  watchClose(link);
});
let watching = false;

/** The application's hold on a link. A connection, its channels and their waiting calls share one. */
export class Lease {
  readonly link: Link;

  constructor(link: Link) {
    this.link = link;
    unanswered.add(link);
    dropped.register(this, link, link);
    watchProcess();
  }
}

/** Waits for a close that has been started. Unless the wait is cancelled, its caller now answers for any loss. */
export function awaitClose(link: Link, options: WaitOptions): Promise<true> {
  return link.waiters.wait(() => {
    if (!link.isFinished) return undefined;
    unanswered.delete(link);
    dropped.unregister(link);
    return link.session.closed() || undefined;
  }, options);
}

/** Sees a close that has been started to its end, in the background. */
export function watchClose(link: Link): void {
  let isNews = false;
  const step = (): true | undefined => {
    if (!link.isFinished) return undefined;
    isNews = unanswered.delete(link);
    return link.session.closed() || undefined;
  };
  link.waiters.wait(step, {}).catch((loss) => isNews && process.emitWarning(lossWarning(loss)));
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
    for (const link of owing) {
      sayFarewell(link, status);
      watchClose(link);
    }
  });
}

/** The event loop will not turn again, so this moves the bytes itself, for at most `closeTimeout`. */
function onExit(status: number): void {
  for (const cleanUp of cleanUps) cleanUp();
  const links = [...unanswered];
  for (const link of links) sayFarewell(link, status);
  const sleeper = new Int32Array(new SharedArrayBuffer(4));
  for (let busy = links.filter(stepToExit); busy.length > 0; busy = busy.filter(stepToExit)) {
    Atomics.wait(sleeper, 0, 0, 1);
  }
  for (const link of links) {
    try {
      // On UDP a close has no outcome until the link has ended.
      link.session.receiveEnd();
      if (!link.session.closed() && isOwing(link)) throw stranded(link);
    } catch (loss) {
      // `emitWarning` would wait for a tick that never comes.
      process.emit("warning", lossWarning(loss));
    }
  }
}

/** Gives whether the link needs more time. */
function stepToExit(link: Link): boolean {
  return link.moveWhileExiting() || (link.carrier !== undefined && link.session.state() !== "ended" && isOwing(link));
}

function isOwing(link: Link): boolean {
  return owed(link) > 0;
}

function owed(link: Link): number {
  return statsFrom(link.session.stats()).messagesUnconfirmed;
}

/** A program that fails must not look to its peer like one that has said everything. */
function sayFarewell(link: Link, status: number): void {
  if (Number(status) === 0) link.startLetGo();
  else link.startLeave("the program failed");
}

/** The loss of a session that waits for another link, which can't be made with no event loop. */
function stranded(link: Link): Error {
  const unconfirmed = owed(link);
  const count = unconfirmed === 1 ? "1 message was" : `${unconfirmed} messages were`;
  const message = `${count} not confirmed: the process exited while there was no link; await \`close\` first`;
  return errorFrom({ kind: "unconfirmed", message, retryable: true, unconfirmed });
}

function lossWarning(loss: unknown): Error {
  return warning(
    `a connection whose close was not awaited ended badly: ${(loss as Error).message}`,
    "HUSHWIRE_LOSS",
    loss,
  );
}
