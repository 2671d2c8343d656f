package hushwire

import hushwire.glue.RawOpener
import hushwire.glue.RawSealer
import hushwire.glue.sealerOverhead
import hushwire.glue.sequenceNumber

/**
 * Seals messages that take some other path to the peer's [Opener] with the same label. It outlasts a closed connection,
 * but not the trust in the peer or the team's grant of the label.
 */
public class Sealer internal constructor(private val raw: RawSealer) {
    /** Seals the next message. */
    public fun seal(message: ByteArray): ByteArray = native { lend(message, raw::seal) }

    /** Seals text, as UTF-8. */
    public fun seal(message: String): ByteArray = seal(message.utf8())

    public companion object {
        /** How many bytes longer every message gets. */
        public val OVERHEAD: Int = native { sealerOverhead() }
    }
}

/** Opens each of a [Sealer]'s messages at most once, in any order. */
public class Opener internal constructor(private val raw: RawOpener) {
    /** How many messages before the newest one have not been opened. */
    public val missing: Long get() = native { raw.missing() }.toLong()

    /** Opens a message. One that fails does no harm to those that follow. */
    public fun open(sealed: ByteArray): ByteArray = native { lend(sealed, raw::open) }

    public companion object {
        /** A sealed message's sequence number, from 1. It can be relied on once the message has opened. */
        public fun sequence(sealed: ByteArray): Long = native { lend(sealed, ::sequenceNumber) }.toLong()
    }
}
