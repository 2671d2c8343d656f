// Generated from the table in core/proto/src/options/mod.rs. Edit that, and run `make generate`.

/** `core` is the name in the core's spelling. */
export const ROWS = [
  {
    name: "connectTimeout",
    core: "connect_timeout",
    kind: "time",
    places: ["connect", "listen", "session"],
  },
  {
    name: "closeTimeout",
    core: "close_timeout",
    kind: "time",
    places: ["connect", "listen", "session"],
  },
  {
    name: "keepalive",
    core: "keepalive",
    kind: "time",
    places: ["connect", "listen", "session"],
  },
  {
    name: "idleTimeout",
    core: "idle_timeout",
    kind: "time",
    places: ["connect", "listen", "session"],
  },
  {
    name: "rekeyAfter",
    core: "rekey_after",
    kind: "time",
    places: ["connect", "listen", "session"],
  },
  {
    name: "maxMessage",
    core: "max_message",
    kind: "number",
    places: ["connect", "listen", "session"],
  },
  {
    name: "sendBuffer",
    core: "send_buffer",
    kind: "number",
    places: ["connect", "listen", "session"],
  },
  {
    name: "memoryBudget",
    core: "memory_budget",
    kind: "number",
    places: ["listen", "session"],
  },
  {
    name: "psk",
    core: "psk",
    kind: "bytes",
    places: ["connect", "listen", "session"],
  },
  {
    name: "confirm",
    core: "confirm",
    kind: "text",
    places: ["connect", "listen", "session"],
  },
  {
    name: "ask",
    core: "ask",
    kind: "flag",
    places: ["connect", "listen", "session"],
  },
  {
    name: "datagram",
    core: "datagram",
    kind: "flag",
    places: ["session"],
  },
  {
    name: "reconnect",
    core: "reconnect",
    kind: "flag",
    places: ["connect"],
  },
  {
    name: "keepTrying",
    core: "keep_trying",
    kind: "flag",
    places: ["connect"],
  },
  {
    name: "resumeTimeout",
    core: "resume_timeout",
    kind: "time",
    places: ["listen"],
  },
  {
    name: "maxConnections",
    core: "max_connections",
    kind: "number",
    places: ["listen"],
  },
  {
    name: "outbox",
    core: "outbox",
    kind: "path",
    places: ["connect"],
  },
  {
    name: "outboxLimit",
    core: "outbox_limit",
    kind: "number",
    places: ["connect"],
  },
  {
    name: "outboxFull",
    core: "outbox_full",
    kind: "text",
    places: ["connect"],
  },
  {
    name: "outboxSync",
    core: "outbox_sync",
    kind: "time",
    places: ["connect"],
  },
] as const;
