// Awaiting a promise that is already resolved never lets the event loop turn. So that a loop of sends or receives
// can't starve sockets and timers, such calls take a rest every few milliseconds.

import { setImmediate } from "node:timers";

const SLICE_MS = 2;

/** Reading the clock costs half as much as a send, so while calls come quickly only one in this many does. */
const MAX_STRIDE = 16;

let sliceStart = 0;
let lastReading = 0;
let stride = 1;
let untilReading = 0;
let resting: Promise<void> | undefined;

/** A promise for the event loop's next turn, if it is time for one. */
export function rest(): Promise<void> | undefined {
  if (resting === undefined && --untilReading <= 0) readClock();
  return resting;
}

function readClock(): void {
  const now = Date.now();
  stride = now === lastReading ? Math.min(stride * 2, MAX_STRIDE) : 1;
  untilReading = stride;
  lastReading = now;
  // The clock can be set back, which only costs a rest.
  if (Math.abs(now - sliceStart) > SLICE_MS) resting = new Promise(restUntilTurn);
}

function restUntilTurn(resolve: () => void): void {
  setImmediate(() => {
    resting = undefined;
    sliceStart = Date.now();
    resolve();
  });
}
