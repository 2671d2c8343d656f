package hushwire

import hushwire.glue.RawListener
import kotlinx.coroutines.flow.Flow
import kotlin.time.Duration
import kotlin.time.DurationUnit

/** Hands out authenticated connections. Any thread or coroutine may use it. */
public class Listener internal constructor(private val raw: RawListener) : AutoCloseable {
    private val changes = Changes(raw::version, raw::watch, raw::wake)
    private val connections = Taker(changes) { raw.tryAccept()?.let { Next(Connection(it)) } }
    private val events = Taker(changes) { raw.tryNextEvent().toNext() }

    /** Where it listens, as a URL with the real port. */
    public val address: String = native { raw.address() }

    /** The next authenticated connection. Fails with [ErrorKind.TIMEOUT], or [ErrorKind.CLOSED] after [close]. */
    public suspend fun accept(timeout: Duration = Duration.INFINITE): Connection =
        checkNotNull(connections.next(timeout))

    /** The authenticated connections, until [close]. */
    public fun connections(): Flow<Connection> = connections.asFlow()

    /** The oldest unread event, such as a refusal, or null if there is none. */
    public fun nextEvent(): Event? = events.poll()

    /** Waits for an event. Null if [timeout] passes, or once the listener is closed and all are read. */
    public suspend fun nextEvent(timeout: Duration): Event? = events.await(timeout)?.item

    /** The events, until the listener is closed and all are read. */
    public fun events(): Flow<Event> = events.asFlow()

    /** A snapshot of the counters, by name. */
    public fun stats(): Map<String, Long> = native { raw.stats() }.toCounters()

    /** Stops listening, and wakes every call that waits. Connections that were handed out go on. */
    override fun close(): Unit = native { raw.stop() }

    /**
     * Stops listening, closes every connection, and returns once they have ended, within [Options.closeTimeout].
     * Reconnecting clients come back after [retryAfter]. If the caller is cancelled the shutdown goes on.
     */
    public suspend fun shutdown(retryAfter: Duration = Duration.ZERO) {
        native { raw.startShutdown(retryAfter.toDouble(DurationUnit.SECONDS)) }
        changes.until(raw::tryFinished)
    }

    override fun toString(): String = "Listener($address)"
}
