// The calls that move a session's bytes, and are made for every read and write.

import type * as native from "./native.js";
import { addon } from "./native.js";

const { receive, outgoingInto, timeout, nextOrder } = addon.perMessageCalls();

const ORDERS = [undefined, "hang up", "dial"] as const;

export class Wire {
  /** Holding it keeps the slot valid. */
  readonly session: native.Session;
  readonly #slot: number;

  constructor(session: native.Session) {
    this.session = session;
    this.#slot = session.slot;
  }

  receive(bytes: native.Bytes, count = Infinity): void {
    receive(this.#slot, bytes, count);
  }

  /** Fills `buffer` with bytes to write, and gives how many. */
  outgoingInto(buffer: Buffer): number {
    return outgoingInto(this.#slot, buffer);
  }

  /** Milliseconds until `tick` is due. */
  timeout(): number | null {
    return timeout(this.#slot);
  }

  /** What must now be done with the socket. To dial is to hang up first. */
  nextOrder(): "hang up" | "dial" | undefined {
    return ORDERS[nextOrder(this.#slot)];
  }
}
