package hushwire

import hushwire.glue.RawChannel

/** A [Channel] of a [Session]. None of its calls waits. */
public class SessionChannel internal constructor(raw: RawChannel) :
    ImmediateChannel(raw),
    AutoCloseable {
    /** The messages that are here now, up to [max]. If there are none, [atEnd] tells whether more can come. */
    public fun recvMany(max: Int = 1024): List<Message> = takeMany(max)

    /** Ends both directions of this channel alone, at once, dropping what is queued. */
    public fun abort(code: Long, reason: String = ""): Unit = abortChannel(code, reason)

    /** Lets go of the channel. What was sent still goes out, and [Session.close] answers for it. */
    override fun close(): Unit = native { rawChannel.letGo() }

    /** Runs [block] and then closes. If it throws, the channel is aborted with code 1, so it doesn't look complete. */
    public inline fun <R> use(block: (SessionChannel) -> R): R = try {
        block(this)
    } catch (error: Throwable) {
        closeAfterFailure()
        throw error
    } finally {
        close()
    }

    @PublishedApi
    internal fun closeAfterFailure(): Unit = native { rawChannel.letGoFailed() }

    override fun toString(): String = "SessionChannel($label)"
}
