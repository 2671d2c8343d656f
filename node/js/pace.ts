// Awaiting a promise that is already resolved never lets the event loop turn. So that a loop of sends or receives
// can't starve sockets and timers, such calls take a rest every few milliseconds.

import { setImmediate } from "node:timers";

const SLICE_MS = 2;

let sliceStart = 0;
let resting: Promise<void> | undefined;

/** A promise for the event loop's next turn, if it is time for one. */
export function rest(): Promise<void> | undefined {
  // The clock can be set back, which only costs a rest.
  if (resting === undefined && Math.abs(Date.now() - sliceStart) > SLICE_MS) resting = new Promise(restUntilTurn);
  return resting;
}

function restUntilTurn(resolve: () => void): void {
  setImmediate(() => {
    resting = undefined;
    sliceStart = Date.now();
    resolve();
  });
}
