package hushwire

import hushwire.glue.RawConnection
import hushwire.glue.timedOut
import kotlinx.coroutines.flow.Flow
import kotlinx.coroutines.runBlocking
import java.util.concurrent.atomic.AtomicInteger
import kotlin.time.Duration
import kotlin.time.Duration.Companion.seconds

/** One end of an authenticated connection. Any thread or coroutine may use it. */
public class Connection internal constructor(private val raw: RawConnection) :
    WaitingChannel(native { raw.mainChannel() }, Changes(raw::version, raw::watch, raw::wake), AtomicInteger()),
    AutoCloseable {
    private val datagrams = Taker(changes) { raw.tryRecvDatagram().toNext() }
    private val events = Taker(changes) { raw.tryNextEvent().toNext() }
    private val channels = Taker(changes) {
        raw.tryAcceptChannel().toNext()?.let { next -> Next(next.item?.let { Channel(it, changes, keptMessages) }) }
    }

    /**
     * The peer's key, which it has proved and we trust. Only a client that reconnects has none, until its first
     * link. It changes if another trusted listener answers.
     */
    public val peer: PublicKey? get() = native { raw.peer() }?.let(::PublicKey)

    /** The name that the trust has for the peer. */
    public val peerName: String? get() = native { raw.peerName() }

    /** How far along its life the connection is. */
    public val state: State get() = State(native { raw.state() })

    /** The most bytes in a datagram. */
    public val maxDatagramSize: Int get() = native { raw.maxDatagramSize() }.toInt()

    /** [Channel.recv] on the main channel. */
    public suspend fun recv(timeout: Duration = Duration.INFINITE): ByteArray? = incoming.next(timeout)

    /** [Channel.recvMany] on the main channel. */
    public suspend fun recvMany(max: Int = 1024, timeout: Duration = Duration.INFINITE): List<Message> =
        incoming.nextMany(max, timeout)

    /** [Channel.flush] on the main channel. */
    public suspend fun flush(timeout: Duration = Duration.INFINITE): Unit = awaitFlushed(timeout)

    /** [Channel.abort] on the main channel. */
    public fun abort(code: Long, reason: String = ""): Unit = abortChannel(code, reason)

    /**
     * Opens a channel, with no round trip. It suspends only at the limit, when a place is about to come free. If it is
     * [whole], only [Channel.finish] ends it cleanly.
     */
    public suspend fun openChannel(
        label: String,
        oneWay: Boolean = false,
        priority: Int = 0,
        whole: Boolean = false,
    ): Channel = Channel(changes.result { raw.tryOpenChannel(label, oneWay, priority, whole) }, changes, keptMessages)

    /** The next channel that the peer opened, or null at a clean end. */
    public suspend fun acceptChannel(timeout: Duration = Duration.INFINITE): Channel? = channels.next(timeout)

    /** The channels that the peer opens, until a clean end or a close at this end. */
    public fun channels(): Flow<Channel> = channels.asFlow()

    /** Sends a short message that may be dropped and is never confirmed. */
    public fun sendDatagram(datagram: ByteArray): Unit = native { raw.sendDatagram(datagram) }

    /** The next datagram, or null at a clean end. */
    public suspend fun recvDatagram(timeout: Duration = Duration.INFINITE): ByteArray? = datagrams.next(timeout)

    /** The datagrams, until a clean end or a close at this end. */
    public fun datagrams(): Flow<ByteArray> = datagrams.asFlow()

    /** Measures the round trip to the peer. */
    public suspend fun ping(): Duration {
        val mark = native { raw.startPing() }
        return changes.result { raw.tryPinged(mark) }.seconds
    }

    /** Replaces the traffic keys, and waits until both directions use the new ones. */
    public suspend fun rekey() {
        val mark = native { raw.startRekey() }
        changes.until { raw.tryRekeyed(mark) }
    }

    /**
     * Waits until everything sent so far, on any channel, would outlast a power cut. It needs [Options.outbox]. After
     * [timeout] it fails, and the saving goes on.
     */
    public suspend fun save(timeout: Duration = Duration.INFINITE) {
        val mark = native { raw.startSave() }
        changes.await(timeout) { Unit.takeIf { raw.trySaved(mark) } } ?: throw HushwireException(timedOut())
    }

    /** After a change of network: moves a UDP client to a new socket, and ends a reconnecting client's back-off. */
    public fun rebind(): Unit = native { raw.rebind() }

    /** Derives a secret of [length] bytes that only the two ends of this connection can. */
    public fun exportKey(label: String, context: ByteArray, length: Int): ByteArray =
        native { raw.exportKey(label, context, length.toLong()) }

    /** Seals messages that take some other path to the peer's opener for [label]. All for one label share a count. */
    public fun sealer(label: String): Sealer = Sealer(native { raw.sealer(label) })

    /** Opens what the peer's sealer for [label] makes. All for one label share a record of what has been opened. */
    public fun opener(label: String): Opener = Opener(native { raw.opener(label) })

    /** The oldest unread event, or null if there is none. */
    public fun nextEvent(): Event? = events.poll()

    /** Waits for an event. Null if [timeout] passes, or once the connection has ended and all are read. */
    public suspend fun nextEvent(timeout: Duration): Event? = events.await(timeout)?.item

    /** The events, until the connection has ended and all are read. */
    public fun events(): Flow<Event> = events.asFlow()

    /** A snapshot of the counters, by name. */
    public fun stats(): Map<String, Long> = native { raw.stats() }.toCounters()

    /**
     * Closes, and returns once everything sent is confirmed. Otherwise it fails within [Options.closeTimeout], and says
     * how many messages were not. If the caller is cancelled the close goes on, and another call gives its outcome.
     *
     * With [Options.outbox] it saves, waits only while the listener keeps answering, and succeeds with messages still
     * in the folder, which is then free.
     */
    public suspend fun close(code: Long = 0, reason: String = "") {
        native { raw.startClose(code, reason) }
        awaitClosed()
    }

    private suspend fun awaitClosed() {
        changes.until(raw::tryClosed)
        if (keptMessages.get() > 0) {
            val message = "a message came just as `withTimeout` expired, and the peer may count it as delivered; " +
                "`recv` still gives it"
            throw failure(ErrorKind.CANCELLED, message)
        }
    }

    /** The same close, blocking its thread, for whatever knows this only as an [AutoCloseable]. */
    @Deprecated("Hidden, so that `close()` in Kotlin is the one that suspends.", level = DeprecationLevel.HIDDEN)
    override fun close() {
        // `runBlocking` runs nothing on a thread that has been interrupted.
        native { raw.startClose(0, "") }
        runBlocking { close(0) }
    }

    /**
     * Runs [block] and then closes, failing if messages were lost. If the block throws or is cancelled, the peer gets
     * code 1 and the block's exception goes on, with any loss attached as a suppressed exception. A reconnecting peer
     * then comes back.
     */
    public suspend inline fun <R> use(block: (Connection) -> R): R {
        var failure: Throwable? = null
        try {
            return block(this)
        } catch (error: Throwable) {
            failure = error
            throw error
        } finally {
            leave(failure)
        }
    }

    @PublishedApi
    internal suspend fun leave(failure: Throwable?) {
        if (failure == null) return close(0)
        val outcome = runCatching {
            // The exception's text may hold secrets, so the peer isn't told it.
            native { raw.startLeave("") }
            awaitClosed()
        }.exceptionOrNull()
        if (outcome is HushwireException) failure.addSuppressed(outcome)
    }

    override fun toString(): String = "Connection(${peer?.fingerprint ?: "no peer yet"}, $state)"
}
