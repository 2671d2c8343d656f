// Events, states and counters.

import type { ListenerStats, Stats } from "./counters.js";
import { camelCase, errorFrom, type HushwireError } from "./errors.js";
import type { EventKind, State } from "./kinds.js";
import type * as native from "./native.js";
import { type PublicKey, publicKeyFrom } from "./public-key.js";

export type { EventKind, ListenerStats, State, Stats };

/** Something that happened to a connection or a listener. */
export interface HushwireEvent {
  readonly kind: EventKind;
  /** The peer's key, once it has proved one. */
  readonly peer: PublicKey | null;
  /** Where the client came from, for a listener's events, or has moved to, for `roamed`. */
  readonly address: string | null;
  /** What went wrong, if anything did. */
  readonly error: HushwireError | null;
  /** How many things the event is about, if its kind counts any. */
  readonly count: number | null;
  /** The label or name of what the event is about, if its kind has one. */
  readonly label: string | null;
}

export function eventFrom({ kind, peer, address, error, count, label }: native.Event): HushwireEvent {
  return {
    kind,
    peer: peer ? publicKeyFrom(peer) : null,
    address: address ?? null,
    error: error ? errorFrom(error) : null,
    count: count ?? null,
    label: label ?? null,
  };
}

export function statsFrom<T extends Stats | ListenerStats = Stats>(counters: native.Counter[]): T {
  return Object.fromEntries(counters.map(({ name, value }) => [camelCase(name), value])) as unknown as T;
}
