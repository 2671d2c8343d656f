package hushwire

import hushwire.glue.RawChannel
import hushwire.glue.wouldBlock
import kotlinx.coroutines.flow.Flow
import java.util.concurrent.atomic.AtomicInteger
import kotlin.time.Duration

// A method with a default argument is declared in each final class, and only its body is here. Compiled callers reach
// it through a static `name$default` that takes that very class, so moving it here would break them.

/** What every channel has. On a [Connection] or a [Session], these are the main channel's. */
public abstract class AnyChannel internal constructor(internal val rawChannel: RawChannel) {
    internal val lane = Lane(rawChannel)

    /** The label that the channel was opened with. The main channel's is empty. */
    public val label: String = native { rawChannel.label() }

    /**
     * The id of the message that was taken last. No other message has it, and it is the same after a resend. It throws
     * once two coroutines have received at the same time, since it can't tell which of them is asking.
     */
    public val messageId: String? get() = lastId()

    /** Whether a reconnecting client gave this channel's first messages to an earlier listener or connection. */
    public val startsMidway: Boolean get() = native { rawChannel.startsMidway() }

    /** Confirms every message taken so far. It is needed only with [Confirm.MANUAL]. */
    public fun confirm(): Unit = confirmHandedOver()

    /** Confirms the message with this [id] and those before it. */
    public fun confirm(id: String): Unit = native { rawChannel.confirm(id) }

    /** Ends our direction after what has been sent. The other direction goes on. */
    public fun finish(): Unit = native { rawChannel.finish() }

    internal open fun lastId(): String? = native { rawChannel.messageId() }

    internal open fun confirmHandedOver(): Unit = native { rawChannel.confirm(null) }

    internal fun abortChannel(code: Long, reason: String): Unit = native { rawChannel.abort(code, reason) }
}

/** A channel whose calls suspend: a [Channel], or the main channel of a [Connection]. */
public abstract class WaitingChannel internal constructor(
    raw: RawChannel,
    internal val changes: Changes,
    internal val keptMessages: AtomicInteger,
) : AnyChannel(raw) {
    internal val incoming = MessageTaker(raw, lane, changes, keptMessages)

    override fun lastId(): String? = incoming.lastId()

    override fun confirmHandedOver(): Unit = incoming.confirmHandedOver()

    /** Queues a copy of [message], or writes it to the outbox if there is one. It suspends only while that is full. */
    public suspend fun send(message: ByteArray) {
        if (atOnce { lane.offer(message) }) return
        return changes.until { lane.offer(message) }
    }

    /** Sends [text] as UTF-8. */
    public suspend fun send(text: String): Unit = send(text.utf8())

    /** Queues all the [messages] or none of them. */
    public suspend fun sendMany(messages: List<ByteArray>): Unit = changes.until { rawChannel.trySendMany(messages) }

    /** The messages, until a clean end or a close at this end. Each is taken only when the collector is ready. */
    public fun messages(): Flow<ByteArray> = flowOfEach { incoming.next(Duration.INFINITE) }

    internal suspend fun awaitFlushed(timeout: Duration) {
        val mark = native { rawChannel.startFlush() }
        changes.await(timeout) { Unit.takeIf { rawChannel.tryFlushed(mark) } }
            ?: throw HushwireException(native { rawChannel.flushTimedOut() })
    }
}

/** A channel whose calls never wait: a [SessionChannel], or the main channel of a [Session]. */
public abstract class ImmediateChannel internal constructor(raw: RawChannel) : AnyChannel(raw) {
    /** Whether the peer has ended the channel cleanly and every message has been taken. */
    public val atEnd: Boolean get() = native { rawChannel.atEnd() }

    /** Queues a copy of [message]. Fails with [ErrorKind.WOULD_BLOCK] while the send buffer is full. */
    public fun send(message: ByteArray) {
        if (!native { lane.offer(message) }) throw HushwireException(wouldBlock())
    }

    /** Sends [text] as UTF-8. */
    public fun send(text: String): Unit = send(text.utf8())

    /** Queues all the [messages] or none of them. */
    public fun sendMany(messages: List<ByteArray>) {
        if (!native { rawChannel.trySendMany(messages) }) throw HushwireException(wouldBlock())
    }

    /** The next message, or null if there is none now. [atEnd] tells whether more can come. */
    public fun recv(): ByteArray? = native { lane.poll() }?.item

    /** The messages that are here now. Each is taken only as the sequence reaches it. */
    public fun messages(): Sequence<ByteArray> = generateSequence { unlessClosed { recv() } }

    /** Asks the peer to confirm what was sent, and gives whether it has. Fails if it never can. */
    public fun flush(): Boolean = native { rawChannel.tryFlushed(rawChannel.startFlush()) }

    internal fun takeMany(max: Int): List<Message> = native { rawChannel.pollMany(max) }.orEmpty()
}
