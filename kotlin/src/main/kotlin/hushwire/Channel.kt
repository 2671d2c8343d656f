package hushwire

import hushwire.glue.RawChannel
import kotlinx.coroutines.flow.Flow
import java.util.concurrent.atomic.AtomicInteger
import kotlin.time.Duration

/** Whole messages, in order, in both directions. Any thread or coroutine may use it. */
public class Channel internal constructor(
    private val raw: RawChannel,
    private val changes: Changes,
    keptCount: AtomicInteger,
) : AutoCloseable {
    private val lane = Lane(raw)
    private val inbox = Inbox(changes, keptCount, raw::noteOverlap, lane::poll)

    /** The label that the channel was opened with. */
    public val label: String = native { raw.label() }

    /**
     * The id of the message that was taken last. No other message has it, and it is the same after a resend. It throws
     * once two coroutines have received at the same time, since it can't tell which of them is asking.
     */
    public val messageId: String? get() = native { raw.messageId() }

    /** Whether a reconnecting client gave this channel's first messages to an earlier listener or connection. */
    public val startsMidway: Boolean get() = native { raw.startsMidway() }

    /** Queues a copy of [message]. It suspends only while the send buffer is full. */
    public suspend fun send(message: ByteArray) {
        if (atOnce { lane.offer(message) }) return
        return changes.until { lane.offer(message) }
    }

    /** Sends [text] as UTF-8. */
    public suspend fun send(text: String): Unit = send(text.utf8())

    /** Queues all the [messages] or none of them. */
    public suspend fun sendMany(messages: List<ByteArray>): Unit = changes.until { raw.trySendMany(messages) }

    /** The next message, or null at a clean end. After [timeout] it fails, having taken nothing. */
    public suspend fun recv(timeout: Duration = Duration.INFINITE): ByteArray? = inbox.next(timeout)

    /** The messages, until a clean end or a close at this end. Each is taken only when the collector is ready. */
    public fun messages(): Flow<ByteArray> = inbox.asFlow()

    /** Confirms every message taken so far. It is needed only with [Confirm.MANUAL]. */
    public fun confirm() {
        // A kept message has not reached the application. The confirmation that follows it covers the earlier ones.
        if (!inbox.isKeeping) native { raw.confirm(null) }
    }

    /** Confirms the message with this [id] and those before it. */
    public fun confirm(id: String): Unit = native { raw.confirm(id) }

    /** Waits until everything sent so far is confirmed. Its errors count the messages that are not. */
    public suspend fun flush(timeout: Duration = Duration.INFINITE) {
        val mark = native { raw.startFlush() }
        changes.await(timeout) { Unit.takeIf { raw.tryFlushed(mark) } }
            ?: throw HushwireException(native { raw.flushTimedOut() })
    }

    /** Ends our direction after what has been sent. The other direction goes on. */
    public fun finish(): Unit = native { raw.finish() }

    /** Ends both directions of this channel alone, at once, dropping what is queued. */
    public fun abort(code: Long, reason: String = ""): Unit = native { raw.abort(code, reason) }

    /**
     * Lets go without waiting. What was sent still goes out, and the connection's close answers for it. A `whole`
     * channel fails unless [finish] came first.
     */
    override fun close(): Unit = native { raw.letGo() }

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
    internal fun closeAfterFailure(): Unit = native { raw.letGoFailed() }

    override fun toString(): String = "Channel($label)"
}
