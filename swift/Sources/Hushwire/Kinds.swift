// Generated from the core's list of each kind. Edit that, and run `make generate`.

extension HushwireError {
    /// What went wrong. Names and numbers are the same in every language and never change. Later releases may add more.
    public struct Kind: RawRepresentable, Hashable, Sendable, CustomStringConvertible {
        /// The name that every language uses, such as `untrusted_peer`.
        public let rawValue: String

        public init(rawValue: String) { self.rawValue = rawValue }

        public var description: String { rawValue }

        /// We don't trust the key that the peer presented.
        public static let untrustedPeer = Self(rawValue: "untrusted_peer")
        /// The peer's key differs from the remembered one.
        public static let keyChanged = Self(rawValue: "key_changed")
        /// The peer doesn't trust our key.
        public static let refused = Self(rawValue: "refused")
        /// One end withdrew its trust during the connection.
        public static let revoked = Self(rawValue: "revoked")
        /// The team's rules forbid this channel or this command.
        public static let denied = Self(rawValue: "denied")
        /// The pre-shared keys differ, or the handshake was altered on its way.
        public static let handshakeFailed = Self(rawValue: "handshake_failed")
        /// The two ends have no protocol version in common.
        public static let wrongVersion = Self(rawValue: "wrong_version")
        /// The other end speaks some other protocol, or the data is in some other format.
        public static let notHushwire = Self(rawValue: "not_hushwire")
        /// A record, or sealed data, failed to authenticate.
        public static let tampered = Self(rawValue: "tampered")
        /// An authenticated peer broke the protocol's rules.
        public static let `protocol` = Self(rawValue: "protocol")
        /// The operating system reported an error on a socket or a file.
        public static let io = Self(rawValue: "io")
        /// A deadline passed.
        public static let timeout = Self(rawValue: "timeout")
        /// The link ended without a close, or sealed data is cut short.
        public static let truncated = Self(rawValue: "truncated")
        /// Some messages are not known to have reached the peer's application.
        public static let unconfirmed = Self(rawValue: "unconfirmed")
        /// This end closed the connection, the channel or the listener.
        public static let closed = Self(rawValue: "closed")
        /// The peer closed the connection or the channel.
        public static let closedByPeer = Self(rawValue: "closed_by_peer")
        /// The call was cancelled or interrupted.
        public static let cancelled = Self(rawValue: "cancelled")
        /// The call would have had to wait.
        public static let wouldBlock = Self(rawValue: "would_block")
        /// A key, a file of keys or a team's file can't be used.
        public static let invalidKey = Self(rawValue: "invalid_key")
        /// An argument or an option can't be used.
        public static let invalidArgument = Self(rawValue: "invalid_argument")
        /// A message, or the number of channels, is over its limit.
        public static let tooLarge = Self(rawValue: "too_large")
        /// The operating system gave no random bytes.
        public static let noRandom = Self(rawValue: "no_random")
        /// A bug in Hushwire.
        public static let `internal` = Self(rawValue: "internal")
        /// Sealed data is for some other key.
        public static let wrongKey = Self(rawValue: "wrong_key")
        /// A detached message has been opened before, or is too old to tell.
        public static let replayed = Self(rawValue: "replayed")
    }
}

extension Event {
    /// What an event reports. Later releases may add more.
    public struct Kind: RawRepresentable, Hashable, Sendable, CustomStringConvertible {
        /// The name that every language uses, such as `connected`.
        public let rawValue: String

        public init(rawValue: String) { self.rawValue = rawValue }

        public var description: String { rawValue }

        /// The handshake succeeded: both keys were accepted.
        public static let connected = Self(rawValue: "connected")
        /// With `ask`, a session or a listener has paused a handshake until the key is trusted or this end closes.
        public static let unknownPeer = Self(rawValue: "unknown_peer")
        /// Both directions use new traffic keys.
        public static let rekeyed = Self(rawValue: "rekeyed")
        /// The connection ended. The event has an error unless the end was clean.
        public static let closed = Self(rawValue: "closed")
        /// A client did not get in to a listener. The event's error says why.
        public static let refused = Self(rawValue: "refused")
        /// The operating system could not give a listener a connection. The event's error says why, and the listener
        /// carries on.
        public static let acceptFailed = Self(rawValue: "accept_failed")
        /// On UDP, at the listener's end: the client has moved to the event's address, and can be reached there.
        public static let roamed = Self(rawValue: "roamed")
        /// With `reconnect`, the link was lost. The event's error says why, and the connection goes on.
        public static let disconnected = Self(rawValue: "disconnected")
        /// With `reconnect`, an attempt to connect failed. The event's error says why, and there will be another.
        public static let dialFailed = Self(rawValue: "dial_failed")
        /// With `reconnect`, there is a new link, and every channel goes on from where it was.
        public static let resumed = Self(rawValue: "resumed")
        /// With `reconnect`, a client has a new link, to a listener that knows nothing of the old one. Unconfirmed
        /// messages are sent again.
        public static let restarted = Self(rawValue: "restarted")
        /// The peer opened a channel, or sent on the main one, against the team's rules. The event's error says how.
        /// Nothing of it was handed over.
        public static let denied = Self(rawValue: "denied")
        /// The event's count of messages wait in the outbox. It comes when the outbox is opened, and with each link.
        public static let backlog = Self(rawValue: "backlog")
        /// The messages that a `backlog` event told of wait no longer.
        public static let caughtUp = Self(rawValue: "caught_up")
        /// The outbox or its disk is full with the event's count of messages, so `send` waits.
        public static let outboxFull = Self(rawValue: "outbox_full")
        /// The event's count of messages will never arrive, because an outbox was full or its disk damaged. The event's
        /// error says which. The listener's connection gets this too, also for messages that were set aside.
        public static let dropped = Self(rawValue: "dropped")
        /// The event's count of messages were moved out of the outbox's way, because no listener would take them. The
        /// event's error says why.
        public static let setAside = Self(rawValue: "set_aside")
        /// The outbox's disk has failed, or holds damaged bytes. The event's error says how. The outbox carries on.
        public static let diskFailed = Self(rawValue: "disk_failed")
    }
}

extension Connection {
    /// How far along its life a connection is. Later releases may add more.
    public struct State: RawRepresentable, Hashable, Sendable, CustomStringConvertible {
        /// The name that every language uses, such as `handshaking`.
        public let rawValue: String

        public init(rawValue: String) { self.rawValue = rawValue }

        public var description: String { rawValue }

        /// The peer is not yet authenticated. Messages that are sent now wait.
        public static let handshaking = Self(rawValue: "handshaking")
        /// Messages flow.
        public static let open = Self(rawValue: "open")
        /// With `reconnect`, there is no link just now. Messages that are sent wait for the next.
        public static let reconnecting = Self(rawValue: "reconnecting")
        /// One end has closed, and the last messages are being delivered.
        public static let closing = Self(rawValue: "closing")
        /// Nothing more will be exchanged. Messages that had come can still be taken.
        public static let ended = Self(rawValue: "ended")
    }
}

extension Team {
    /// A device's rank on its team. Only members carry data. Later releases may add more.
    public struct Role: RawRepresentable, Hashable, Sendable, CustomStringConvertible {
        /// The name that every language uses, such as `member`.
        public let rawValue: String

        public init(rawValue: String) { self.rawValue = rawValue }

        public var description: String { rawValue }

        /// Sends and receives on the labels that it has been granted.
        public static let member = Self(rawValue: "member")
        /// Adds and removes members, and grants labels.
        public static let `operator` = Self(rawValue: "operator")
        /// Appoints operators, and takes labels away.
        public static let admin = Self(rawValue: "admin")
        /// May give every command.
        public static let owner = Self(rawValue: "owner")
    }
}

extension Team {
    /// What a member may do with a label. Later releases may add more.
    public struct Access: RawRepresentable, Hashable, Sendable, CustomStringConvertible {
        /// The name that every language uses, such as `read`.
        public let rawValue: String

        public init(rawValue: String) { self.rawValue = rawValue }

        public var description: String { rawValue }

        /// Receive.
        public static let read = Self(rawValue: "read")
        /// Send.
        public static let write = Self(rawValue: "write")
        /// Send and receive.
        public static let both = Self(rawValue: "both")
    }
}
