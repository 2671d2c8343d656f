// Generated from the core's list of each kind. Edit that, and run `make generate`.

/** What went wrong. Names and numbers are the same in every language and never change. Later releases may add more. */
export type ErrorKind =
  | "untrusted_peer"
  | "key_changed"
  | "refused"
  | "revoked"
  | "denied"
  | "handshake_failed"
  | "wrong_version"
  | "not_hushwire"
  | "tampered"
  | "protocol"
  | "io"
  | "timeout"
  | "truncated"
  | "unconfirmed"
  | "closed"
  | "closed_by_peer"
  | "cancelled"
  | "would_block"
  | "invalid_key"
  | "invalid_argument"
  | "too_large"
  | "no_random"
  | "internal"
  | "wrong_key"
  | "replayed"
  | (string & {});

/** What an event reports. Later releases may add more. */
export type EventKind =
  | "connected"
  | "unknown_peer"
  | "rekeyed"
  | "closed"
  | "refused"
  | "accept_failed"
  | "roamed"
  | "disconnected"
  | "dial_failed"
  | "resumed"
  | "restarted"
  | "denied"
  | "backlog"
  | "caught_up"
  | "outbox_full"
  | "dropped"
  | "set_aside"
  | "disk_failed"
  | (string & {});

/** How far along its life a connection is. Later releases may add more. */
export type State = "handshaking" | "open" | "reconnecting" | "closing" | "ended" | (string & {});

/** A device's rank on its team. Only members carry data. */
export type Role = "member" | "operator" | "admin" | "owner";

/** What a member may do with a label. */
export type Access = "read" | "write" | "both";
