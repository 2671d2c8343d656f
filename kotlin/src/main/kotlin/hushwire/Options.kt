package hushwire

import hushwire.glue.RawOptions
import kotlin.time.Duration
import kotlin.time.DurationUnit

/**
 * Optional settings, made in the last argument of [connect], [listen], [Session.client] or [Session.server]. One that
 * is left null has its default.
 */
public class Options internal constructor() {
    /** The time allowed for finding, reaching and authenticating the peer, in all. */
    public var connectTimeout: Duration? = null

    /** How long a close waits for confirmations. */
    public var closeTimeout: Duration? = null

    /** The silence after which the peer is pinged. Zero is off. */
    public var keepalive: Duration? = null

    /** The silence after which the peer counts as gone. Zero is off. */
    public var idleTimeout: Duration? = null

    /** The age at which traffic keys are replaced. */
    public var rekeyAfter: Duration? = null

    /** The largest message, in bytes. The lower of the two ends' values applies. */
    public var maxMessage: Long? = null

    /** How many unsent bytes a channel queues before `send` suspends. */
    public var sendBuffer: Long? = null

    /** How many received bytes a listener may hold, over all its connections. */
    public var memoryBudget: Long? = null

    /** A pre-shared key that both ends must also hold: 32 random bytes, never a password. */
    public var psk: ByteArray? = null

    /** When received messages are confirmed. */
    public var confirm: Confirm? = null

    /** Whether an unknown key pauses the handshake with an [EventKind.UNKNOWN_PEER] event. */
    public var ask: Boolean? = null

    /** Whether a [Session]'s carrier moves packets, of up to 1,200 bytes, that may be lost or reordered. */
    public var datagram: Boolean? = null

    /** For [connect] only: the connection outlives its links, and dials until a trusted listener sends it away. */
    public var reconnect: Boolean? = null

    /** [reconnect], outliving also a refusal, a revocation, a wrong key and the listener's close. */
    public var keepTrying: Boolean? = null

    /** How long a listener keeps a connection for a reconnecting client that is absent. Zero is not at all. */
    public var resumeTimeout: Duration? = null

    /** How many connections a listener has at once, absent ones included. */
    public var maxConnections: Long? = null
}

/** When a received message counts as confirmed. */
public class Confirm private constructor(internal val name: String) {
    override fun toString(): String = name

    public companion object {
        /** As soon as `recv` hands it over. */
        public val AUTOMATIC: Confirm = Confirm("automatic")

        /** When the application calls `confirm`, say after writing the message to disk. */
        public val MANUAL: Confirm = Confirm("manual")
    }
}

internal fun rawOptions(configure: Options.() -> Unit) = with(Options().apply(configure)) {
    RawOptions(
        connectTimeout = connectTimeout?.toDouble(DurationUnit.SECONDS),
        closeTimeout = closeTimeout?.toDouble(DurationUnit.SECONDS),
        keepalive = keepalive?.toDouble(DurationUnit.SECONDS),
        idleTimeout = idleTimeout?.toDouble(DurationUnit.SECONDS),
        rekeyAfter = rekeyAfter?.toDouble(DurationUnit.SECONDS),
        maxMessage = maxMessage,
        sendBuffer = sendBuffer,
        memoryBudget = memoryBudget,
        psk = psk,
        confirm = confirm?.name,
        ask = ask,
        datagram = datagram,
        reconnect = reconnect,
        keepTrying = keepTrying,
        resumeTimeout = resumeTimeout?.toDouble(DurationUnit.SECONDS),
        maxConnections = maxConnections,
    )
}
