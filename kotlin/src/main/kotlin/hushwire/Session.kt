package hushwire

import hushwire.glue.RawConnection
import hushwire.glue.RawSession
import hushwire.glue.wouldBlock
import kotlin.time.Duration
import kotlin.time.Duration.Companion.seconds

/**
 * A connection with no I/O, for a carrier of your own. None of its calls waits, and any order of calls is safe.
 *
 * Give it what arrives with [receive], write what [outgoing] gives after calls of any kind, and call [tick] once
 * [timeout] has passed.
 */
public class Session private constructor(
    private val raw: RawSession,
    private val connection: RawConnection = native { raw.connection() },
) : ImmediateChannel(native { connection.mainChannel() }) {
    /** The peer's key, once it is proved and trusted. */
    public val peer: PublicKey? get() = native { connection.peer() }?.let(::PublicKey)

    /** The name that the trust has for the peer. */
    public val peerName: String? get() = native { connection.peerName() }

    /** How far along its life the session is. */
    public val state: State get() = State(native { connection.state() })

    /** The most bytes in a datagram. */
    public val maxDatagramSize: Int get() = native { connection.maxDatagramSize() }.toInt()

    /** Takes any number of bytes from the carrier, or one packet. If that ends the session, other calls say why. */
    public fun receive(bytes: ByteArray): Unit = native { lend(bytes, raw::receiveBorrowed) }

    /** Notes that the carrier has ended. Unless the peer had closed, the session fails with [ErrorKind.TRUNCATED]. */
    public fun receiveEnd(): Unit = native { raw.receiveEnd() }

    /** Takes the bytes to write to the carrier now, which may be none. With [Options.datagram] it is one packet. */
    public fun outgoing(): ByteArray = native { raw.outgoing() }

    /** How long until [tick] is due, or null if it isn't. Any call can change it. */
    public fun timeout(): Duration? = native { raw.timeout() }?.seconds

    /** Does whatever time has made due. Calling it early is harmless. */
    public fun tick(): Unit = native { raw.tick() }

    /** [SessionChannel.recvMany] on the main channel. */
    public fun recvMany(max: Int = 1024): List<Message> = takeMany(max)

    /** [SessionChannel.abort] on the main channel. */
    public fun abort(code: Long, reason: String = ""): Unit = abortChannel(code, reason)

    /** Opens a channel. Fails with [ErrorKind.WOULD_BLOCK] at the limit, when a place is about to come free. */
    public fun openChannel(
        label: String,
        oneWay: Boolean = false,
        priority: Int = 0,
        whole: Boolean = false,
    ): SessionChannel {
        val channel = native { connection.tryOpenChannel(label, oneWay, priority, whole) }
        return SessionChannel(channel ?: throw HushwireException(wouldBlock()))
    }

    /** The next channel that the peer opened, or null if there is none now. */
    public fun acceptChannel(): SessionChannel? =
        native { connection.tryAcceptChannel() }.toNext()?.item?.let(::SessionChannel)

    /** Sends a short message that may be dropped and is never confirmed. */
    public fun sendDatagram(datagram: ByteArray): Unit = native { connection.sendDatagram(datagram) }

    /** The next datagram, or null if there is none now. */
    public fun recvDatagram(): ByteArray? = native { connection.tryRecvDatagram() }.toNext()?.item

    /** Sends a ping. The answer sets the counter `round_trip_us`. */
    public fun ping() {
        native { connection.startPing() }
    }

    /** Starts to replace the traffic keys. An [EventKind.REKEYED] event follows. */
    public fun rekey() {
        native { connection.startRekey() }
    }

    /** Notes that a client with [Options.datagram] has moved to another network. Otherwise it does nothing. */
    public fun rebind(): Unit = native { connection.rebind() }

    /** Derives a secret of [length] bytes that only the two ends of this session can. */
    public fun exportKey(label: String, context: ByteArray, length: Int): ByteArray =
        native { connection.exportKey(label, context, length.toLong()) }

    /** Seals messages that take some other path to the peer's opener for [label]. All for one label share a count. */
    public fun sealer(label: String): Sealer = Sealer(native { connection.sealer(label) })

    /** Opens what the peer's sealer for [label] makes. All for one label share a record of what has been opened. */
    public fun opener(label: String): Opener = Opener(native { connection.opener(label) })

    /** The oldest unread event, or null if there is none. */
    public fun nextEvent(): Event? = native { connection.tryNextEvent() }.toNext()?.item

    /** A snapshot of the counters, by name. */
    public fun stats(): Map<String, Long> = native { connection.stats() }.toCounters()

    /** Starts to close, and gives whether that is complete: call it again to find out. Fails if messages were lost. */
    public fun close(code: Long = 0, reason: String = ""): Boolean = native {
        connection.startClose(code, reason)
        connection.tryClosed()
    }

    override fun toString(): String = "Session($state)"

    public companion object {
        /** The end that speaks first. With no [identity] it gets a throwaway one. */
        public fun client(identity: Identity? = null, trust: Trust, options: Options.() -> Unit = {}): Session =
            Session(native { RawSession.client(identity?.raw, trust.raw, rawOptions(options)) })

        /** [client], trusting one key. */
        public fun client(
            identity: Identity? = null,
            trust: PublicKey,
            options: Options.() -> Unit = {},
        ): Session = client(identity, Trust.keys(trust), options)

        /** [client], trusting one key, given as `ssh-ed25519 AAAA…`. */
        public fun client(
            identity: Identity? = null,
            trust: String,
            options: Options.() -> Unit = {},
        ): Session = client(identity, Trust.keys(listOf(trust)), options)

        /** [client], trusting these keys. */
        public fun client(
            identity: Identity? = null,
            trust: Iterable<PublicKey>,
            options: Options.() -> Unit = {},
        ): Session = client(identity, Trust.keys(trust), options)

        /** [client], trusting a team. */
        public fun client(
            identity: Identity? = null,
            trust: Team,
            options: Options.() -> Unit = {},
        ): Session = client(identity, Trust.team(trust), options)

        /** The end that answers. */
        public fun server(identity: Identity, trust: Trust, options: Options.() -> Unit = {}): Session =
            Session(native { RawSession.server(identity.raw, trust.raw, rawOptions(options)) })

        /** [server], trusting one key. */
        public fun server(
            identity: Identity,
            trust: PublicKey,
            options: Options.() -> Unit = {},
        ): Session = server(identity, Trust.keys(trust), options)

        /** [server], trusting one key, given as `ssh-ed25519 AAAA…`. */
        public fun server(
            identity: Identity,
            trust: String,
            options: Options.() -> Unit = {},
        ): Session = server(identity, Trust.keys(listOf(trust)), options)

        /** [server], trusting these keys. */
        public fun server(
            identity: Identity,
            trust: Iterable<PublicKey>,
            options: Options.() -> Unit = {},
        ): Session = server(identity, Trust.keys(trust), options)

        /** [server], trusting a team. */
        public fun server(
            identity: Identity,
            trust: Team,
            options: Options.() -> Unit = {},
        ): Session = server(identity, Trust.team(trust), options)
    }
}
