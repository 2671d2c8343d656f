package hushwire

import hushwire.glue.RawChannel
import hushwire.glue.timedOut
import kotlinx.coroutines.TimeoutCancellationException
import java.util.concurrent.ConcurrentLinkedDeque
import java.util.concurrent.atomic.AtomicInteger
import kotlin.time.Duration

/**
 * Takes one channel's messages, singly or in batches.
 *
 * Those that were being taken as a `withTimeout` expired are kept, with their ids, for the next calls of either kind,
 * and are counted in [keptCount]. The core believes that the application has them, so its idea of the last message is
 * corrected here until they have all been handed over.
 */
internal class MessageTaker(
    private val raw: RawChannel,
    private val lane: Lane,
    private val changes: Changes,
    private val keptCount: AtomicInteger,
) {
    private val kept = ConcurrentLinkedDeque<Message>()
    private val callers = AtomicInteger()

    /** Whether two calls have ever been under way at once, after which the core gives no `messageId`. */
    @Volatile
    private var hasOverlapped = false

    /** The id of the last kept message to be handed over, or null if none has been since messages were last kept. */
    @Volatile
    private var handedId: String? = null

    /** Null at a clean end, and an error if [timeout] passes. */
    suspend fun next(timeout: Duration): ByteArray? =
        receiving { atOnce(::takeOne) ?: changes.awaitTaking(timeout, ::takeOrKeepOne) }.item

    /** Empty at a clean end, and an error if [timeout] passes. */
    suspend fun nextMany(max: Int, timeout: Duration): List<Message> =
        receiving { changes.awaitTaking(timeout) { expiry -> takeOrKeepMany(max, expiry) } }

    fun lastId(): String? {
        // The core is asked in any case, since it is what throws after an overlap.
        val lastTaken = native { raw.messageId() }
        return kept.peekFirst()?.let { handedId ?: it.id } ?: lastTaken
    }

    /** A kept message must not be confirmed yet. The confirmation that follows it covers any that this leaves out. */
    fun confirmHandedOver() {
        when {
            kept.isEmpty() -> native { raw.confirm(null) }
            !hasOverlapped -> handedId?.let { native { raw.confirm(it) } }
        }
    }

    private inline fun <T : Any> receiving(receive: () -> T?): T = try {
        if (callers.incrementAndGet() > 1) noteOverlap()
        receive() ?: throw HushwireException(timedOut())
    } finally {
        callers.decrementAndGet()
    }

    @Synchronized
    private fun noteOverlap() {
        hasOverlapped = true
        native { raw.noteOverlap() }
    }

    private fun takeOne(): Next<ByteArray>? = takeKept()?.let { Next(it.data) } ?: lane.poll()

    /**
     * The lane is faster than a batch of one, but gives no id. A lone caller can ask for the id afterwards, and the
     * lock holds a second caller in [noteOverlap] until it has.
     */
    @Synchronized
    private fun takeOrKeepOne(expiry: Expiry): Next<ByteArray>? {
        if (hasOverlapped || !kept.isEmpty()) return takeOrKeepMany(1, expiry)?.let { Next(it.firstOrNull()?.data) }
        val next = lane.poll()
        val data = next?.item ?: return next
        val expired = expiry() ?: return next
        // There is no id only if the channel has just been closed at this end.
        val id = runCatching { raw.messageId() }.getOrNull().orEmpty()
        keep(listOf(Message(id, data)), expired)
    }

    private fun takeOrKeepMany(max: Int, expiry: Expiry): List<Message>? {
        // A `max` below one takes nothing that is kept, and so goes on to the core, which refuses it.
        val earlier = generateSequence(::takeKept).take(max.coerceAtLeast(0)).toList()
        val batch = earlier.ifEmpty { raw.pollMany(max) }
        if (!batch.isNullOrEmpty()) expiry()?.let { keep(batch, it) }
        return batch
    }

    private fun takeKept(): Message? = kept.pollFirst()?.also {
        handedId = it.id
        keptCount.decrementAndGet()
    }

    private fun keep(batch: List<Message>, expired: TimeoutCancellationException): Nothing {
        handedId = null
        keptCount.addAndGet(batch.size)
        batch.asReversed().forEach(kept::addFirst)
        native(changes.wakeAll)
        throw expired
    }
}
