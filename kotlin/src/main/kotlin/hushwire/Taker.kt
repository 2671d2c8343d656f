package hushwire

import hushwire.glue.RawNextChannel
import hushwire.glue.RawNextEvent
import hushwire.glue.RawNextMessage
import hushwire.glue.timedOut
import kotlinx.coroutines.TimeoutCancellationException
import kotlinx.coroutines.currentCoroutineContext
import kotlinx.coroutines.ensureActive
import kotlinx.coroutines.flow.Flow
import kotlinx.coroutines.flow.FlowCollector
import java.util.concurrent.ConcurrentLinkedDeque
import java.util.concurrent.atomic.AtomicInteger
import kotlin.coroutines.CoroutineContext
import kotlin.time.Duration

/** The next item, or with none the clean end. Where there is no `Next`, nothing has come yet. */
internal class Next<out T : Any>(val item: T?)

internal fun RawNextMessage.toNext() = when (this) {
    RawNextMessage.Pending -> null
    RawNextMessage.End -> Next(null)
    is RawNextMessage.Ready -> Next(bytes)
}

internal fun RawNextChannel.toNext() = when (this) {
    RawNextChannel.Pending -> null
    RawNextChannel.End -> Next(null)
    is RawNextChannel.Ready -> Next(channel)
}

internal fun RawNextEvent.toNext() = when (this) {
    RawNextEvent.Pending -> null
    RawNextEvent.End -> Next(null)
    is RawNextEvent.Ready -> Next(Event(event))
}

/** Iteration ends quietly when this end has closed. */
internal inline fun <T> unlessClosed(take: () -> T?): T? = try {
    take()
} catch (error: HushwireException) {
    if (error.kind == ErrorKind.CLOSED) null else throw error
}

/**
 * Takes messages, channels, datagrams, connections or events one at a time, waiting until [take] gives one.
 *
 * `withTimeout` discards the result of a block that suspended and then finished late. An item that was being taken at
 * that moment is therefore kept for the next call, and counted in [keptCount]. [onOverlap] is called when a call begins
 * while another is under way.
 */
internal class Taker<T : Any>(
    private val changes: Changes,
    private val keptCount: AtomicInteger = AtomicInteger(),
    private val onOverlap: () -> Unit = {},
    private val take: () -> Next<T>?,
) {
    private val kept = ConcurrentLinkedDeque<T>()
    private val callers = AtomicInteger()

    val isKeeping: Boolean get() = !kept.isEmpty()

    /** Null if there is nothing now. */
    fun poll(): T? = native(::attempt)?.item

    /** Null at a clean end, and an error if [timeout] passes. */
    suspend fun next(timeout: Duration): T? = (await(timeout) ?: throw HushwireException(timedOut())).item

    /** Null if [timeout] passes. */
    suspend fun await(timeout: Duration): Next<T>? = try {
        if (callers.incrementAndGet() > 1) native(onOverlap)
        atOnce(::attempt) ?: awaitLater(timeout)
    } finally {
        callers.decrementAndGet()
    }

    private suspend fun awaitLater(timeout: Duration): Next<T>? {
        val context = currentCoroutineContext()
        var attempts = 0
        val next = changes.await(timeout) {
            attempts++
            attempt()
        }
        if (attempts > 1 && next?.item != null) keepIfTimedOut(context, next.item)
        return next
    }

    /** Not the `flow` builder, whose `emit` drops an item that was taken just before a cancellation. */
    fun asFlow(): Flow<T> = object : Flow<T> {
        override suspend fun collect(collector: FlowCollector<T>) {
            while (true) collector.emit(unlessClosed { next(Duration.INFINITE) } ?: return)
        }
    }

    private fun attempt(): Next<T>? {
        val item = kept.pollFirst() ?: return take()
        keptCount.decrementAndGet()
        return Next(item)
    }

    /** After any other cancellation there may be no next call, so the item is better off with this one. */
    private fun keepIfTimedOut(context: CoroutineContext, item: T) {
        val cancellation = runCatching { context.ensureActive() }.exceptionOrNull()
        if (cancellation !is TimeoutCancellationException) return
        keptCount.incrementAndGet()
        kept.addFirst(item)
        native(changes.wakeAll)
        throw cancellation
    }
}
