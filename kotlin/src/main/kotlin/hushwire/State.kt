package hushwire

/** A stage of a connection. It is not an enum, because later releases may add more: give a `when` an `else`. */
public class State internal constructor(
    /** The name that every language uses, such as `handshaking`. */
    public val name: String,
) {
    override fun equals(other: Any?): Boolean = other is State && name == other.name

    override fun hashCode(): Int = name.hashCode()

    override fun toString(): String = name

    public companion object {
        /** The peer is not yet authenticated. */
        public val HANDSHAKING: State = State("handshaking")

        /** Messages flow. */
        public val OPEN: State = State("open")

        /** With [Options.reconnect], there is no link at the moment. Messages are queued. */
        public val RECONNECTING: State = State("reconnecting")

        /** One end has closed, and the last messages are being delivered. */
        public val CLOSING: State = State("closing")

        /** Nothing more will be exchanged. Messages that had come can still be taken. */
        public val ENDED: State = State("ended")
    }
}
