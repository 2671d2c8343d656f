// Generated from the core's list of each kind. Edit that, and run `make generate`.

package hushwire

/**
 * What went wrong. Names and numbers are the same in every language and never change. It is not an enum, because later
 * releases may add more: give a `when` an `else`.
 */
public class ErrorKind internal constructor(
    /** The name that every language uses, such as `untrusted_peer`. */
    public val name: String,
) {
    override fun equals(other: Any?): Boolean = other is ErrorKind && name == other.name

    override fun hashCode(): Int = name.hashCode()

    override fun toString(): String = name

    public companion object {
        /** We don't trust the key that the peer presented. */
        public val UNTRUSTED_PEER: ErrorKind = ErrorKind("untrusted_peer")

        /** The peer's key differs from the remembered one. */
        public val KEY_CHANGED: ErrorKind = ErrorKind("key_changed")

        /** The peer doesn't trust our key. */
        public val REFUSED: ErrorKind = ErrorKind("refused")

        /** One end withdrew its trust during the connection. */
        public val REVOKED: ErrorKind = ErrorKind("revoked")

        /** The team's rules forbid this channel or this command. */
        public val DENIED: ErrorKind = ErrorKind("denied")

        /** The pre-shared keys differ, or the handshake was altered on its way. */
        public val HANDSHAKE_FAILED: ErrorKind = ErrorKind("handshake_failed")

        /** The two ends have no protocol version in common. */
        public val WRONG_VERSION: ErrorKind = ErrorKind("wrong_version")

        /** The other end speaks some other protocol, or the data is in some other format. */
        public val NOT_HUSHWIRE: ErrorKind = ErrorKind("not_hushwire")

        /** A record, or sealed data, failed to authenticate. */
        public val TAMPERED: ErrorKind = ErrorKind("tampered")

        /** An authenticated peer broke the protocol's rules. */
        public val PROTOCOL: ErrorKind = ErrorKind("protocol")

        /** The operating system reported an error on a socket or a file. */
        public val IO: ErrorKind = ErrorKind("io")

        /** A deadline passed. */
        public val TIMEOUT: ErrorKind = ErrorKind("timeout")

        /** The link ended without a close, or sealed data is cut short. */
        public val TRUNCATED: ErrorKind = ErrorKind("truncated")

        /** Some messages are not known to have reached the peer's application. */
        public val UNCONFIRMED: ErrorKind = ErrorKind("unconfirmed")

        /** This end closed the connection, the channel or the listener. */
        public val CLOSED: ErrorKind = ErrorKind("closed")

        /** The peer closed the connection or the channel. */
        public val CLOSED_BY_PEER: ErrorKind = ErrorKind("closed_by_peer")

        /** The call was cancelled or interrupted. */
        public val CANCELLED: ErrorKind = ErrorKind("cancelled")

        /** The call would have had to wait. */
        public val WOULD_BLOCK: ErrorKind = ErrorKind("would_block")

        /** A key, a file of keys or a team's file can't be used. */
        public val INVALID_KEY: ErrorKind = ErrorKind("invalid_key")

        /** An argument or an option can't be used. */
        public val INVALID_ARGUMENT: ErrorKind = ErrorKind("invalid_argument")

        /** A message, or the number of channels, is over its limit. */
        public val TOO_LARGE: ErrorKind = ErrorKind("too_large")

        /** The operating system gave no random bytes. */
        public val NO_RANDOM: ErrorKind = ErrorKind("no_random")

        /** A bug in Hushwire. */
        public val INTERNAL: ErrorKind = ErrorKind("internal")

        /** Sealed data is for some other key. */
        public val WRONG_KEY: ErrorKind = ErrorKind("wrong_key")

        /** A detached message has been opened before, or is too old to tell. */
        public val REPLAYED: ErrorKind = ErrorKind("replayed")
    }
}

/** What an event reports. It is not an enum, because later releases may add more: give a `when` an `else`. */
public class EventKind internal constructor(
    /** The name that every language uses, such as `connected`. */
    public val name: String,
) {
    override fun equals(other: Any?): Boolean = other is EventKind && name == other.name

    override fun hashCode(): Int = name.hashCode()

    override fun toString(): String = name

    public companion object {
        /** The handshake succeeded: both keys were accepted. */
        public val CONNECTED: EventKind = EventKind("connected")

        /** With `ask`, a session or a listener has paused a handshake until the key is trusted or this end closes. */
        public val UNKNOWN_PEER: EventKind = EventKind("unknown_peer")

        /** Both directions use new traffic keys. */
        public val REKEYED: EventKind = EventKind("rekeyed")

        /** The connection ended. The event has an error unless the end was clean. */
        public val CLOSED: EventKind = EventKind("closed")

        /** A client did not get in to a listener. The event's error says why. */
        public val REFUSED: EventKind = EventKind("refused")

        /**
         * The operating system could not give a listener a connection. The event's error says why, and the listener
         * carries on.
         */
        public val ACCEPT_FAILED: EventKind = EventKind("accept_failed")

        /** On UDP, at the listener's end: the client has moved to the event's address, and can be reached there. */
        public val ROAMED: EventKind = EventKind("roamed")

        /** With `reconnect`, the link was lost. The event's error says why, and the connection goes on. */
        public val DISCONNECTED: EventKind = EventKind("disconnected")

        /** With `reconnect`, an attempt to connect failed. The event's error says why, and there will be another. */
        public val DIAL_FAILED: EventKind = EventKind("dial_failed")

        /** With `reconnect`, there is a new link, and every channel goes on from where it was. */
        public val RESUMED: EventKind = EventKind("resumed")

        /**
         * With `reconnect`, a client has a new link, to a listener that knows nothing of the old one. Unconfirmed
         * messages are sent again.
         */
        public val RESTARTED: EventKind = EventKind("restarted")

        /**
         * The peer opened a channel, or sent on the main one, against the team's rules. The event's error says how.
         * Nothing of it was handed over.
         */
        public val DENIED: EventKind = EventKind("denied")

        /** The event's count of messages wait in the outbox. It comes when the outbox is opened, and with each link. */
        public val BACKLOG: EventKind = EventKind("backlog")

        /** The messages that a `backlog` event told of wait no longer. */
        public val CAUGHT_UP: EventKind = EventKind("caught_up")

        /** The outbox or its disk is full with the event's count of messages, so `send` waits. */
        public val OUTBOX_FULL: EventKind = EventKind("outbox_full")

        /**
         * The event's count of messages will never arrive, because an outbox was full or its disk damaged. The event's
         * error says which. The listener's connection gets this too, also for messages that were set aside.
         */
        public val DROPPED: EventKind = EventKind("dropped")

        /**
         * The event's count of messages were moved out of the outbox's way, because no listener would take them. The
         * event's error says why.
         */
        public val SET_ASIDE: EventKind = EventKind("set_aside")

        /** The outbox's disk has failed, or holds damaged bytes. The event's error says how. The outbox carries on. */
        public val DISK_FAILED: EventKind = EventKind("disk_failed")
    }
}

/**
 * How far along its life a connection is. It is not an enum, because later releases may add more: give a `when` an
 * `else`.
 */
public class State internal constructor(
    /** The name that every language uses, such as `handshaking`. */
    public val name: String,
) {
    override fun equals(other: Any?): Boolean = other is State && name == other.name

    override fun hashCode(): Int = name.hashCode()

    override fun toString(): String = name

    public companion object {
        /** The peer is not yet authenticated. Messages that are sent now wait. */
        public val HANDSHAKING: State = State("handshaking")

        /** Messages flow. */
        public val OPEN: State = State("open")

        /** With `reconnect`, there is no link just now. Messages that are sent wait for the next. */
        public val RECONNECTING: State = State("reconnecting")

        /** One end has closed, and the last messages are being delivered. */
        public val CLOSING: State = State("closing")

        /** Nothing more will be exchanged. Messages that had come can still be taken. */
        public val ENDED: State = State("ended")
    }
}

/**
 * A device's rank on its team. Only members carry data. It is not an enum, because later releases may add more: give a
 * `when` an `else`.
 */
public class Role internal constructor(
    /** The name that every language uses, such as `member`. */
    public val name: String,
) {
    override fun equals(other: Any?): Boolean = other is Role && name == other.name

    override fun hashCode(): Int = name.hashCode()

    override fun toString(): String = name

    public companion object {
        /** Sends and receives on the labels that it has been granted. */
        public val MEMBER: Role = Role("member")

        /** Adds and removes members, and grants labels. */
        public val OPERATOR: Role = Role("operator")

        /** Appoints operators, and takes labels away. */
        public val ADMIN: Role = Role("admin")

        /** May give every command. */
        public val OWNER: Role = Role("owner")
    }
}

/**
 * What a member may do with a label. It is not an enum, because later releases may add more: give a `when` an `else`.
 */
public class Access internal constructor(
    /** The name that every language uses, such as `read`. */
    public val name: String,
) {
    override fun equals(other: Any?): Boolean = other is Access && name == other.name

    override fun hashCode(): Int = name.hashCode()

    override fun toString(): String = name

    public companion object {
        /** Receive. */
        public val READ: Access = Access("read")

        /** Send. */
        public val WRITE: Access = Access("write")

        /** Send and receive. */
        public val BOTH: Access = Access("both")
    }
}
