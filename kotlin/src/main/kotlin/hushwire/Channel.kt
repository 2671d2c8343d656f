package hushwire

import hushwire.glue.RawChannel
import java.util.concurrent.atomic.AtomicInteger
import kotlin.time.Duration

/** Whole messages, in order, in both directions. Any thread or coroutine may use it. */
public class Channel internal constructor(raw: RawChannel, changes: Changes, keptMessages: AtomicInteger) :
    WaitingChannel(raw, changes, keptMessages),
    AutoCloseable {
    /** The next message, or null at a clean end. After [timeout] it fails, having taken nothing. */
    public suspend fun recv(timeout: Duration = Duration.INFINITE): ByteArray? = incoming.next(timeout)

    /**
     * Waits for one message, and gives all that are ready, up to [max]. It is empty at a clean end. After [timeout] it
     * fails, having taken nothing.
     */
    public suspend fun recvMany(max: Int = 1024, timeout: Duration = Duration.INFINITE): List<Message> =
        incoming.nextMany(max, timeout)

    /** Waits until everything sent so far is confirmed. Its errors count the messages that are not. */
    public suspend fun flush(timeout: Duration = Duration.INFINITE): Unit = awaitFlushed(timeout)

    /** Ends both directions of this channel alone, at once, dropping what is queued. */
    public fun abort(code: Long, reason: String = ""): Unit = abortChannel(code, reason)

    /**
     * Lets go without waiting. What was sent still goes out, and the connection's close answers for it. A `whole`
     * channel fails unless [finish] came first.
     */
    override fun close(): Unit = native { rawChannel.letGo() }

    /** Runs [block] and then closes. If it throws, the channel is aborted with code 1, so it doesn't look complete. */
    public inline fun <R> use(block: (Channel) -> R): R = try {
        block(this)
    } catch (error: Throwable) {
        closeAfterFailure()
        throw error
    } finally {
        close()
    }

    @PublishedApi
    internal fun closeAfterFailure(): Unit = native { rawChannel.letGoFailed() }

    override fun toString(): String = "Channel($label)"
}
