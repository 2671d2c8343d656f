package hushwire

import hushwire.glue.nextWakeup
import kotlinx.coroutines.CompletableJob
import kotlinx.coroutines.CoroutineDispatcher
import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.Job
import kotlinx.coroutines.currentCoroutineContext
import kotlinx.coroutines.ensureActive
import kotlinx.coroutines.withContext
import kotlinx.coroutines.withTimeoutOrNull
import java.util.concurrent.ConcurrentHashMap
import java.util.concurrent.atomic.AtomicLong
import kotlin.concurrent.thread
import kotlin.coroutines.ContinuationInterceptor
import kotlin.time.Duration
import kotlin.time.TimeSource

/**
 * Waits on one connection or listener.
 *
 * A call suspends only between attempts, and an attempt that fails has taken nothing, so cancelling is always safe.
 */
internal class Changes(
    private val version: () -> ULong,
    private val watch: (version: ULong, token: Long) -> Boolean,
    val wakeAll: () -> Unit,
) {
    /** Callers share a watch, so waits that are given up don't pile up on an idle connection. */
    private var latest: Pair<ULong, Job>? = null

    /** Makes [attempt] after each change until it gives a result. Null if [timeout] passes first. */
    suspend fun <T : Any> await(timeout: Duration, attempt: () -> T?): T? {
        val start = TimeSource.Monotonic.markNow()
        var inTime = timeout.isPositive()
        while (true) {
            currentCoroutineContext().ensureActive()
            val seen = native(version)
            native(attempt)?.let { return it }
            if (!inTime) return null
            val change = changeSince(seen)
            val left = timeout - start.elapsedNow()
            inTime = dispatched {
                if (left.isInfinite()) change.join() else withTimeoutOrNull(left) { change.join() }
            } != null
        }
    }

    /** Makes [attempt] after each change until it succeeds. */
    suspend fun until(attempt: () -> Boolean) {
        await(Duration.INFINITE) { Unit.takeIf { attempt() } }
    }

    /** Makes [attempt] after each change until it gives a result. */
    suspend fun <T : Any> result(attempt: () -> T?): T = checkNotNull(await(Duration.INFINITE, attempt))

    @Synchronized
    private fun changeSince(seen: ULong): Job {
        latest?.let { (version, change) -> if (version == seen && change.isActive) return change }
        return Wakeups.expect { token -> native { watch(seen, token) } }.also { latest = seen to it }
    }
}

/** A first attempt that is likely to succeed, and so isn't worth reading the version for. */
internal suspend inline fun <T> atOnce(attempt: () -> T): T {
    currentCoroutineContext().ensureActive()
    return native(attempt)
}

/** A caller with no dispatcher, such as `suspend fun main`, would otherwise go on to run on the wake-up thread. */
private suspend inline fun <T> dispatched(crossinline wait: suspend () -> T): T {
    val context = currentCoroutineContext()
    val dispatcher = context[ContinuationInterceptor] as? CoroutineDispatcher
    return if (dispatcher?.isDispatchNeeded(context) == true) wait() else withContext(Dispatchers.IO) { wait() }
}

/**
 * One daemon thread fetches wake-ups from Rust. Rust never calls the JVM: it still delivers messages while the process
 * exits, and a call into a JVM that has stopped never returns.
 */
private object Wakeups {
    private val tokens = AtomicLong()
    private val expected = ConcurrentHashMap<Long, CompletableJob>()

    init {
        thread(name = "hushwire-wakeups", isDaemon = true) {
            while (true) {
                // One caller's broken dispatcher must not strand all the others.
                runCatching { expected.remove(nextWakeup())?.complete() }.onFailure {
                    Thread.currentThread().run { uncaughtExceptionHandler?.uncaughtException(this, it) }
                }
            }
        }
    }

    /** A job that completes when Rust gives back the token, or at once if [watch] says that there is no need. */
    fun expect(watch: (token: Long) -> Boolean): Job {
        val token = tokens.incrementAndGet()
        val change = Job()
        expected[token] = change
        if (!watch(token)) expected.remove(token)?.complete()
        return change
    }
}
