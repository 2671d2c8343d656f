// Turning Rust's driver on the event loop. Rust has the sockets and the timers, and says which calls may go on.

import { performance } from "node:perf_hooks";
import { nextTick } from "node:process";
import { clearTimeout, setInterval, setTimeout } from "node:timers";
import { addon } from "./native.js";

/** The calls that wait on one connection or listener, which the driver knows by its token. */
export interface Watched {
  readonly token: number;
  readonly keepsProcessAlive: boolean;
  readonly isEmpty: boolean;
  settle(): void;
}

/** A longer delay would make `setTimeout` fire at once. */
export const MAX_DELAY = 2 ** 31 - 1;

const RESOLVED = Promise.resolve();

const watched = new Map<number, Watched>();
/** These have had no waiting call at some time since the last rest. Most have one again by the next. */
const emptied: Watched[] = [];

/** The driver's own handles never keep the process alive. This one does, while anything has a hold. */
let lifeline: NodeJS.Timeout | undefined;
let holds = 0;

let loop = 0;
let isTurnExpected = false;
let timer: NodeJS.Timeout | undefined;
let timerDue = Infinity;

/** The number of the driver, which is started for the first connection or listener. */
export function driver(): number {
  if (lifeline) return loop;
  // Bun and Deno have no libuv of their own, and Bun aborts if its stand-ins are called.
  loop = addon.startLoop(() => turn(true), !("bun" in process.versions || "deno" in process.versions));
  lifeline = setInterval(() => {}, MAX_DELAY).unref();
  return loop;
}

/**
 * Has the driver turned once the application has run as far as it can. A tick that is queued from a microtask comes
 * after all microtasks, so a run of awaited sends, and the confirmations that go with them, share one write.
 */
export function expectTurn(): void {
  if (isTurnExpected) return;
  addon.expectTurn(loop);
  queueTurn();
}

/** Notes that a call has begun or stopped waiting. */
export function noteWaiting(calls: Watched): void {
  expectTurn();
  if (calls.isEmpty) {
    emptied.push(calls);
  } else if (!watched.has(calls.token)) {
    watched.set(calls.token, calls);
    if (calls.keepsProcessAlive) addHolds(1);
  }
}

/** Keeps the process alive until the function that this gives is first called. */
export function holdProcess(): () => void {
  let count = 1;
  addHolds(count);
  return () => {
    addHolds(-count);
    count = 0;
  };
}

function addHolds(count: number): void {
  holds += count;
  if (holds > 0) lifeline?.ref();
  else lifeline?.unref();
}

function queueTurn(): void {
  isTurnExpected = true;
  void RESOLVED.then(queueTick);
}

function queueTick(): void {
  nextTick(onTick);
}

function onTick(): void {
  isTurnExpected = false;
  turn(false);
}

function onTimer(): void {
  timerDue = Infinity;
  turn(false);
}

function turn(hasEvents: boolean): void {
  const outcome = addon.turn(loop, hasEvents);
  if (typeof outcome !== "number") {
    // After tokens, Rust expects the next turn without being told.
    if (!isTurnExpected) queueTurn();
    for (const token of outcome) watched.get(token)?.settle();
    return;
  }
  for (let calls = emptied.pop(); calls; calls = emptied.pop()) {
    if (calls.isEmpty && watched.delete(calls.token) && calls.keepsProcessAlive) addHolds(-1);
  }
  setTimer(outcome);
}

/**
 * A timer that is early is harmless, so it is moved only to make it sooner. UDP's pacing often asks for less than
 * Node's 1 ms, and makes up for lateness with a longer burst, which costs less than spinning would.
 */
function setTimer(delay: number): void {
  const due = performance.now() + delay;
  if (due >= timerDue - 1) return;
  clearTimeout(timer);
  timerDue = due;
  timer = setTimeout(onTimer, Math.min(Math.ceil(delay), MAX_DELAY)).unref();
}
