package hushwire

/** What went wrong. It is not an enum, because later releases may add more: give a `when` an `else`. */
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

        /** Policy forbids this channel. */
        public val DENIED: ErrorKind = ErrorKind("denied")

        /** The pre-shared keys differ, or the handshake was altered on its way. */
        public val HANDSHAKE_FAILED: ErrorKind = ErrorKind("handshake_failed")

        /** The two ends have no protocol version in common. */
        public val WRONG_VERSION: ErrorKind = ErrorKind("wrong_version")

        /** The other end speaks some other protocol. */
        public val NOT_HUSHWIRE: ErrorKind = ErrorKind("not_hushwire")

        /** A record failed to authenticate. */
        public val TAMPERED: ErrorKind = ErrorKind("tampered")

        /** An authenticated peer broke the protocol's rules. */
        public val PROTOCOL: ErrorKind = ErrorKind("protocol")

        /** The operating system reported an error on a socket or a file. */
        public val IO: ErrorKind = ErrorKind("io")

        /** A deadline passed. */
        public val TIMEOUT: ErrorKind = ErrorKind("timeout")

        /** The link ended without a close. */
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

        /** A key, or a file of keys, can't be used. */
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
