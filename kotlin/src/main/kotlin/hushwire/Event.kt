package hushwire

import hushwire.glue.RawEvent

/** Something that happened to a connection or a listener, apart from a message. */
public class Event internal constructor(raw: RawEvent) {
    /** What happened. */
    public val kind: EventKind = EventKind(raw.kind)

    /** The peer's key, once it has proved one. */
    public val peer: PublicKey? = raw.peer?.let(::PublicKey)

    /** For a listener's events and for [EventKind.ROAMED], where the client is. */
    public val address: String? = raw.address

    /** What went wrong, if anything did. */
    public val error: HushwireException? = raw.failure?.let(::HushwireException)

    override fun toString(): String =
        listOfNotNull(kind, peer?.fingerprint, address, error?.message).joinToString(prefix = "Event(", postfix = ")")
}

/** What an [Event] reports. It is not an enum, because later releases may add more: give a `when` an `else`. */
public class EventKind internal constructor(
    /** The name that every language uses, such as `unknown_peer`. */
    public val name: String,
) {
    override fun equals(other: Any?): Boolean = other is EventKind && name == other.name

    override fun hashCode(): Int = name.hashCode()

    override fun toString(): String = name

    public companion object {
        /** The handshake succeeded. */
        public val CONNECTED: EventKind = EventKind("connected")

        /** With [Options.ask], the handshake is paused until the key is trusted or this end closes. */
        public val UNKNOWN_PEER: EventKind = EventKind("unknown_peer")

        /** Both directions use new traffic keys. */
        public val REKEYED: EventKind = EventKind("rekeyed")

        /** On UDP, the client has moved to the event's address. */
        public val ROAMED: EventKind = EventKind("roamed")

        /** With [Options.reconnect], the link was lost. The event's error says why. */
        public val DISCONNECTED: EventKind = EventKind("disconnected")

        /** An attempt to make a link failed, and there will be another. The event's error says why. */
        public val DIAL_FAILED: EventKind = EventKind("dial_failed")

        /** There is a link again, and every channel goes on from where it was. */
        public val RESUMED: EventKind = EventKind("resumed")

        /** There is a link again, to a listener that didn't have the connection. What is unconfirmed is sent again. */
        public val RESTARTED: EventKind = EventKind("restarted")

        /** The peer opened a channel, or sent on the main one, against the team's rules. The event's error says how. */
        public val DENIED: EventKind = EventKind("denied")

        /** The connection ended. The event has an error unless the end was clean. */
        public val CLOSED: EventKind = EventKind("closed")

        /** A client did not get in. The event's error says why. */
        public val REFUSED: EventKind = EventKind("refused")

        /** The operating system could not give the listener a connection. The listener carries on. */
        public val ACCEPT_FAILED: EventKind = EventKind("accept_failed")
    }
}
