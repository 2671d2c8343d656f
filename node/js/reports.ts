// Events, states and counters.

import { camelCase, errorFrom, type HushwireError } from "./errors.js";
import type * as native from "./native.js";
import { type PublicKey, publicKeyFrom } from "./public-key.js";

/** How far along its life a connection is. Later releases may add more. */
export type State = "handshaking" | "open" | "reconnecting" | "closing" | "ended" | (string & {});

/** What an event reports. Later releases may add more. */
export type EventKind =
  | "connected"
  | "unknown_peer"
  | "rekeyed"
  | "roamed"
  | "disconnected"
  | "dial_failed"
  | "resumed"
  | "restarted"
  | "denied"
  | "closed"
  | "refused"
  | "accept_failed"
  | (string & {});

/** Something that happened to a connection or a listener. */
export interface HushwireEvent {
  readonly kind: EventKind;
  /** The peer's key, once it has proved one. */
  readonly peer: PublicKey | null;
  /** Where the client came from, for a listener's events, or has moved to, for `roamed`. */
  readonly address: string | null;
  /** What went wrong, if anything did. */
  readonly error: HushwireError | null;
}

/** A snapshot of one connection. Later releases may add counters. */
export interface Stats {
  readonly bytesSent: number;
  readonly bytesReceived: number;
  readonly messagesSent: number;
  readonly messagesReceived: number;
  readonly messagesUnconfirmed: number;
  readonly bytesQueued: number;
  readonly datagramsSent: number;
  readonly datagramsReceived: number;
  readonly datagramsDropped: number;
  readonly channelsOpen: number;
  readonly reconnects: number;
  readonly messagesResent: number;
  readonly keyEpoch: number;
  readonly roundTripUs: number;
  readonly idleMs: number;
  readonly packetsSent: number;
  readonly packetsLost: number;
  readonly bytesRetransmitted: number;
  readonly packetsRejected: number;
  readonly congestionWindow: number;
}

/** A snapshot of one listener. Later releases may add counters. */
export interface ListenerStats {
  readonly accepted: number;
  readonly refused: number;
  readonly timedOut: number;
  readonly resumed: number;
  readonly connections: number;
  readonly absent: number;
  readonly handshaking: number;
  readonly waiting: number;
  readonly acceptFailures: number;
  readonly memoryUsed: number;
  readonly retries: number;
  readonly packetsRejected: number;
}

export function eventFrom({ kind, peer, address, error }: native.Event): HushwireEvent {
  return {
    kind,
    peer: peer ? publicKeyFrom(peer) : null,
    address: address ?? null,
    error: error ? errorFrom(error) : null,
  };
}

export function statsFrom<T extends Stats | ListenerStats = Stats>(counters: native.Counters): T {
  return Object.fromEntries(counters.map(({ name, value }) => [camelCase(name), value])) as unknown as T;
}
