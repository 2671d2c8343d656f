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

/** Not the `flow` builder, whose `emit` drops an item that was taken just before a cancellation. */
internal fun <T : Any> flowOfEach(next: suspend () -> T?): Flow<T> = object : Flow<T> {
    override suspend fun collect(collector: FlowCollector<T>) {
        while (true) collector.emit(unlessClosed { next() } ?: return)
    }
}

/** Gives the exception of a `withTimeout` that is going to discard the caller's result, if there is one. */
internal typealias Expiry = () -> TimeoutCancellationException?

/**
 * [Changes.await], for an attempt that takes something.
 *
 * `withTimeout` discards the result of a block that suspended and then finished late. So once [take] has an item it
 * asks the [Expiry], and if that gives an exception it keeps the item for the next call and throws. After any other
 * cancellation there may be no next call, so the item is better off with this one.
 */
internal suspend fun <T : Any> Changes.awaitTaking(timeout: Duration, take: (Expiry) -> T?): T? {
    val context = currentCoroutineContext()
    var hasSuspended = false
    val expiry = {
        val cancellation = runCatching { context.ensureActive() }.exceptionOrNull()
        (cancellation as? TimeoutCancellationException).takeIf { hasSuspended }
    }
    return await(timeout) { take(expiry).also { hasSuspended = true } }
}

/** Takes channels, datagrams, connections or events one at a time, waiting until [take] gives one. */
internal class Taker<T : Any>(private val changes: Changes, private val take: () -> Next<T>?) {
    /** Items that were being taken as a `withTimeout` expired. */
    private val kept = ConcurrentLinkedDeque<T>()

    /** Null if there is nothing now. */
    fun poll(): T? = native(::attempt)?.item

    /** Null at a clean end, and an error if [timeout] passes. */
    suspend fun next(timeout: Duration): T? = (await(timeout) ?: throw HushwireException(timedOut())).item

    /** Null if [timeout] passes. */
    suspend fun await(timeout: Duration): Next<T>? = atOnce(::attempt) ?: changes.awaitTaking(timeout) { expiry ->
        attempt().also { next -> next?.item?.let { keepIfExpired(it, expiry) } }
    }

    fun asFlow(): Flow<T> = flowOfEach { next(Duration.INFINITE) }

    private fun attempt(): Next<T>? = kept.pollFirst()?.let(::Next) ?: take()

    private fun keepIfExpired(item: T, expiry: Expiry) {
        val expired = expiry() ?: return
        kept.addFirst(item)
        native(changes.wakeAll)
        throw expired
    }
}
