// Generated from the tables in core/proto/src/stats.rs. Edit that, and run `make generate`.

/** A snapshot of one connection. Later releases may add counters. */
export interface Stats {
  /** Bytes put on the link, overhead included. */
  readonly bytesSent: number;
  /** Bytes taken from the link, overhead included. */
  readonly bytesReceived: number;
  /** Messages that `send` accepted. */
  readonly messagesSent: number;
  /** Messages that `recv` handed over. */
  readonly messagesReceived: number;
  /** Messages sent and not confirmed. */
  readonly messagesUnconfirmed: number;
  /** Bytes that `send` accepted and that have not left yet. */
  readonly bytesQueued: number;
  /** Datagrams put on the link. */
  readonly datagramsSent: number;
  /** Datagrams taken from the link. */
  readonly datagramsReceived: number;
  /** Datagrams dropped here, in either direction, because a queue was full or the team forbids them. */
  readonly datagramsDropped: number;
  /** Channels open, the main one included. */
  readonly channelsOpen: number;
  /** Links made after the first. */
  readonly reconnects: number;
  /** Messages sent again because the listener had restarted or forgotten. */
  readonly messagesResent: number;
  /** How many times the traffic keys have been replaced. */
  readonly keyEpoch: number;
  /** The latest round-trip time, in microseconds. */
  readonly roundTripUs: number;
  /** Milliseconds since the peer was last heard. */
  readonly idleMs: number;
  /** On UDP, packets sent on the current link. */
  readonly packetsSent: number;
  /** On UDP, packets sent on the current link and given up as lost. */
  readonly packetsLost: number;
  /** On UDP, the bytes in the lost packets. What was reliable in them has been sent again. */
  readonly bytesRetransmitted: number;
  /** On UDP, packets that came damaged, forged or under a retired key, and were dropped. */
  readonly packetsRejected: number;
  /** On UDP, how many bytes may be on their way at once. */
  readonly congestionWindow: number;
  /** Messages that wait in the outbox, those of earlier runs included. */
  readonly outboxMessages: number;
  /** Bytes that the outbox's files take. */
  readonly outboxBytes: number;
  /** Messages that the outbox has lost in this run, because it was full or its disk damaged. */
  readonly messagesDropped: number;
  /** Messages that the outbox has set aside in this run, because no listener would take them. */
  readonly messagesSetAside: number;
  /** Messages that the peer's outbox has reported as dropped or set aside. */
  readonly messagesMissed: number;
}

/** A snapshot of one listener. Later releases may add counters. */
export interface ListenerStats {
  /** Clients that were authenticated. */
  readonly accepted: number;
  /** Clients that did not get in, for any reason. Each gave a `refused` event. */
  readonly refused: number;
  /** The refused clients that were too slow, or gave way to newer ones. */
  readonly timedOut: number;
  /** Clients that came back to their connection on a new link. */
  readonly resumed: number;
  /** Connections that have not ended, absent ones included. */
  readonly connections: number;
  /** Connections that have no link, and are kept for their client to come back to. */
  readonly absent: number;
  /** Handshakes in progress. */
  readonly handshaking: number;
  /** Authenticated connections that `accept` has yet to hand out. */
  readonly waiting: number;
  /** Failures of the operating system's `accept`. */
  readonly acceptFailures: number;
  /** Bytes of `memoryBudget` that are promised to peers. */
  readonly memoryUsed: number;
  /** On UDP, how often a client was asked to show that its address is real, because of load. */
  readonly retries: number;
  /** On UDP, packets that belonged to no connection. */
  readonly packetsRejected: number;
}
