// Generated from the core's struct of each name. Edit that, and run `make generate`.

import { errorFrom, type HushwireError } from "./errors.js";
import type { Access, EventKind, Role } from "./kinds.js";
import type * as native from "./native.js";
import { type PublicKey, publicKeyFrom } from "./public-key.js";

/** Something that happened to a connection or a listener. Later releases may add fields. */
export interface HushwireEvent {
  /** What happened. */
  readonly kind: EventKind;
  /** The peer's key, once it has proved one. */
  readonly peer: PublicKey | null;
  /** For a listener's events and for `roamed`, where the client is. */
  readonly address: string | null;
  /** What went wrong, if anything did. */
  readonly error: HushwireError | null;
  /** How many things the event is about, if its kind counts any. */
  readonly count: number | null;
  /** The label or name of what the event is about, if its kind has one. */
  readonly label: string | null;
}

export function eventFrom(raw: native.Event): HushwireEvent {
  return {
    kind: raw.kind,
    peer: raw.peer ? publicKeyFrom(raw.peer) : null,
    address: raw.address ?? null,
    error: raw.error ? errorFrom(raw.error) : null,
    count: raw.count ?? null,
    label: raw.label ?? null,
  };
}

/** One entry of a `Trust`. Later releases may add fields. */
export interface TrustedKey {
  /** The key. */
  readonly key: PublicKey;
  /** The peer's name or, with trust on first use, the hosts that the key is remembered for. */
  readonly name: string | null;
}

export function trustedKeyFrom(raw: native.TrustedKey): TrustedKey {
  return {
    key: publicKeyFrom(raw.key),
    name: raw.name ?? null,
  };
}

/** A device on a team, whatever its role. Later releases may add fields. */
export interface Member {
  /** Its name, which no other device on the team has. */
  readonly name: string;
  /** Its key. */
  readonly key: PublicKey;
  /** Its rank. Only members carry data. */
  readonly role: Role;
  /** Where it is dialled by name, if anywhere. */
  readonly address: string | null;
  /** Its access to each label that it has been granted. */
  readonly labels: Readonly<Record<string, Access>>;
}

export function memberFrom(raw: native.Member): Member {
  return {
    name: raw.name,
    key: publicKeyFrom(raw.key),
    role: raw.role as Role,
    address: raw.address ?? null,
    labels: Object.setPrototypeOf(Object.fromEntries(raw.labels), null),
  };
}

/** One record of a signed log. Later releases may add fields. */
export interface LogRecord {
  /** Its number, from 1. */
  readonly sequence: number;
  /** The writer's clock in milliseconds since 1970, or the time of the record before if that is later. */
  readonly time: number;
  /** What was appended. */
  readonly message: Buffer;
  /** Its SHA-256 in hexadecimal, which stands for the whole log up to here. */
  readonly hash: string;
}

export function logRecordFrom(raw: native.LogRecord): LogRecord {
  return {
    sequence: raw.sequence,
    time: raw.time,
    message: raw.message,
    hash: raw.hash,
  };
}
