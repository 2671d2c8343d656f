package hushwire

import hushwire.glue.RawChannel
import hushwire.glue.wouldBlock

/** A [Channel] of a [Session]. None of its calls waits. */
public class SessionChannel internal constructor(private val raw: RawChannel) : AutoCloseable {
    private val lane = Lane(raw)

    /** The label that the channel was opened with. */
    public val label: String = native { raw.label() }

    /** The id of the message that was taken last. No other message has it. */
    public val messageId: String? get() = native { raw.messageId() }

    /** Whether the peer has ended the channel cleanly and every message has been taken. */
    public val atEnd: Boolean get() = native { raw.atEnd() }

    /** Whether a reconnecting client gave this channel's first messages to an earlier listener or connection. */
    public val startsMidway: Boolean get() = native { raw.startsMidway() }

    /** Queues a copy of [message]. Fails with [ErrorKind.WOULD_BLOCK] while the send buffer is full. */
    public fun send(message: ByteArray) {
        if (!native { lane.offer(message) }) throw HushwireException(wouldBlock())
    }

    /** Sends [text] as UTF-8. */
    public fun send(text: String): Unit = send(text.utf8())

    /** Queues all the [messages] or none of them. */
    public fun sendMany(messages: List<ByteArray>) {
        if (!native { raw.trySendMany(messages) }) throw HushwireException(wouldBlock())
    }

    /** The next message, or null if there is none now. [atEnd] tells whether more can come. */
    public fun recv(): ByteArray? = native { lane.poll() }?.item

    /** The messages that are here now. Each is taken only as the sequence reaches it. */
    public fun messages(): Sequence<ByteArray> = generateSequence { unlessClosed { recv() } }

    /** Confirms every message taken so far. It is needed only with [Confirm.MANUAL]. */
    public fun confirm(): Unit = native { raw.confirm(null) }

    /** Confirms the message with this [id] and those before it. */
    public fun confirm(id: String): Unit = native { raw.confirm(id) }

    /** Asks the peer to confirm what was sent, and gives whether it has. Fails if it never can. */
    public fun flush(): Boolean = native { raw.tryFlushed(raw.startFlush()) }

    /** Ends our direction after what has been sent. The other direction goes on. */
    public fun finish(): Unit = native { raw.finish() }

    /** Ends both directions of this channel alone, at once, dropping what is queued. */
    public fun abort(code: Long, reason: String = ""): Unit = native { raw.abort(code, reason) }

    /** Lets go of the channel. What was sent still goes out, and [Session.close] answers for it. */
    override fun close(): Unit = native { raw.letGo() }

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
    internal fun closeAfterFailure(): Unit = native { raw.letGoFailed() }

    override fun toString(): String = "SessionChannel($label)"
}
