package hushwire

/** What `send` does when the outbox or its disk is full. */
public class OutboxFull private constructor(internal val name: String) {
    override fun toString(): String = name

    public companion object {
        /** It waits until there is room. */
        public val WAIT: OutboxFull = OutboxFull("wait")

        /** It drops the oldest messages, which both ends report. */
        public val DROP_OLDEST: OutboxFull = OutboxFull("drop_oldest")
    }
}
