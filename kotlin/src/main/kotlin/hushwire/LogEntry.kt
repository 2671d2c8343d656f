package hushwire

import hushwire.glue.RawLogEntry

/** One command of a [Team]'s history. It prints as a line of `hushwire team log`. */
public class LogEntry internal constructor(private val raw: RawLogEntry) {
    /** Its hash, in hexadecimal. */
    public val id: String get() = raw.id

    /** The name of the device that signed it. */
    public val author: String get() = raw.author

    /** What it says, such as `grant kitchen celsius write`. */
    public val command: String get() = raw.command

    /** Why it has no effect, if it lost to another. */
    public val lost: String? get() = raw.lost

    override fun equals(other: Any?): Boolean = other is LogEntry && raw == other.raw

    override fun hashCode(): Int = raw.hashCode()

    override fun toString(): String = raw.text
}
