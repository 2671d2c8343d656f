// Generated from the table in core/proto/src/options/mod.rs. Edit that, and run `make generate`.

import type { BytesLike } from "./arguments.js";
import type { Identity } from "./identity.js";
import type { KeyLike, TeamBase, Trust } from "./trust.js";

/** The options of a client. Times are in milliseconds, and sizes in bytes. */
export interface ClientOptions {
  /** Whom you talk to. One key or a list stands for `Trust.keys`, and a team for `Trust.team`. */
  trust: Trust | TeamBase | KeyLike | Iterable<KeyLike>;
  /** Who you are. A client without one gets a throwaway identity. */
  identity?: Identity | undefined;
  /** The time allowed for finding, reaching and authenticating the peer, in all. Default: 10 s. */
  connectTimeout?: number | undefined;
  /** How long `close` waits for confirmations, in all. Default: 10 s. */
  closeTimeout?: number | undefined;
  /**
   * The silence after which the peer is pinged, short enough for most NATs. It is cut to a third of `idleTimeout`. Zero
   * is off, which is the default for an ordered session. Default: 15 s.
   */
  keepalive?: number | undefined;
  /**
   * The silence after which the peer counts as gone. Zero is off, which is the default for an ordered session. Default:
   * 60 s.
   */
  idleTimeout?: number | undefined;
  /** The age at which traffic keys are replaced, which also happens after 64 GiB. Default: 1 hour. */
  rekeyAfter?: number | undefined;
  /** The largest message, up to 1 GiB. The lower of the two ends' values applies. Default: 16 MiB, given in bytes. */
  maxMessage?: number | undefined;
  /**
   * How much a channel queues before `send` waits. An empty queue takes a message of any size. Default: 4 MiB, given in
   * bytes.
   */
  sendBuffer?: number | undefined;
  /** A pre-shared key that both ends must also hold: 32 random bytes, never a password. Default: none. */
  psk?: BytesLike | undefined;
  /**
   * When a received message is confirmed: "automatic", as it is taken, or "manual", when you call `confirm`. Default:
   * automatic.
   */
  confirm?: "automatic" | "manual" | undefined;
  /**
   * Whether an unknown key pauses the handshake with an unknown-peer event, until you trust it or close. Default: off.
   */
  ask?: boolean | undefined;
  /**
   * Whether the connection outlives its links: `connect` dials again until a trusted listener refuses or closes it, and
   * unconfirmed messages count towards `sendBuffer`. A listener needs no setting. Default: off.
   */
  reconnect?: boolean | undefined;
  /**
   * `reconnect`, with nothing from the other end taken as final, even at the first attempt. A refusal, a revocation, a
   * wrong key or the listener's close is an event, and is tried again at most a minute later. Each new cause gives one
   * warning. Default: off.
   */
  keepTrying?: boolean | undefined;
  /**
   * A folder in which messages wait until they are confirmed, so that they outlast this program and a power cut. It is
   * made if it is missing, and one connection has it at a time. It turns `keepTrying` on. Default: none.
   */
  outbox?: string | URL | undefined;
  /** The most that the outbox's files take, from 64 KiB up. Default: 1024 MiB, given in bytes. */
  outboxLimit?: number | undefined;
  /** What `send` does when the outbox or its disk is full: "wait" for room, or "drop_oldest". Default: wait. */
  outboxFull?: "wait" | "drop_oldest" | undefined;
  /**
   * The longest that a message in the outbox stays unsynced, and so open to a power cut. `save` syncs at once. Default:
   * 1 s.
   */
  outboxSync?: number | undefined;
}

/** The options of a listener or a server's session. */
export interface ServerOptions extends ClientOptions {
  identity: Identity;
  /**
   * What a listener may hold in received data, over all its connections, beyond 64 KiB for each channel. The default
   * grows to `maxMessage` if that is more. Default: 256 MiB, given in bytes.
   */
  memoryBudget?: number | undefined;
  /**
   * How long a listener keeps a connection for a reconnecting client that is absent. Zero is not at all. Default: 5
   * minutes.
   */
  resumeTimeout?: number | undefined;
  /** How many connections a listener has at once, those of absent clients included. Default: 100,000. */
  maxConnections?: number | undefined;
}

/** The options that only a `Session` has. */
export interface SessionOptions {
  /**
   * Whether a session's carrier takes packets of up to 1,200 bytes, and may lose, repeat or reorder them. Both ends
   * must agree, and must tick. For `connect` and `listen` the address decides. Default: off.
   */
  datagram?: boolean | undefined;
}

export type ConnectOnly = "reconnect" | "keepTrying" | "outbox" | "outboxLimit" | "outboxFull" | "outboxSync";
