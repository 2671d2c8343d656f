// Generated from the table in core/proto/src/options/mod.rs. Edit that, and run `make generate`.

package hushwire

import hushwire.glue.RawOptions
import kotlin.time.Duration
import kotlin.time.DurationUnit

/**
 * Optional settings, made in the last argument of [connect], [listen], [Session.client] or [Session.server]. One that
 * is left null has its default.
 */
public class Options internal constructor() {
    /** The time allowed for finding, reaching and authenticating the peer, in all. Default: 10 s. */
    public var connectTimeout: Duration? = null

    /** How long `close` waits for confirmations, in all. Default: 10 s. */
    public var closeTimeout: Duration? = null

    /**
     * The silence after which the peer is pinged, short enough for most NATs. It is cut to a third of `idleTimeout`.
     * Zero is off, which is the default for an ordered session. Default: 15 s.
     */
    public var keepalive: Duration? = null

    /**
     * The silence after which the peer counts as gone. Zero is off, which is the default for an ordered session.
     * Default: 60 s.
     */
    public var idleTimeout: Duration? = null

    /** The age at which traffic keys are replaced, which also happens after 64 GiB. Default: 1 hour. */
    public var rekeyAfter: Duration? = null

    /** The largest message, up to 1 GiB. The lower of the two ends' values applies. Default: 16 MiB, given in bytes. */
    public var maxMessage: Long? = null

    /**
     * How much a channel queues before `send` waits. An empty queue takes a message of any size. Default: 4 MiB, given
     * in bytes.
     */
    public var sendBuffer: Long? = null

    /**
     * What a listener may hold in received data, over all its connections, beyond 64 KiB for each channel. The default
     * grows to `maxMessage` if that is more. Default: 256 MiB, given in bytes.
     */
    public var memoryBudget: Long? = null

    /** A pre-shared key that both ends must also hold: 32 random bytes, never a password. Default: none. */
    public var psk: ByteArray? = null

    /**
     * When a received message is confirmed: "automatic", as it is taken, or "manual", when you call `confirm`. Default:
     * automatic.
     */
    public var confirm: Confirm? = null

    /**
     * Whether an unknown key pauses the handshake with an unknown-peer event, until you trust it or close. Default:
     * off.
     */
    public var ask: Boolean? = null

    /**
     * Whether a session's carrier takes packets of up to 1,200 bytes, and may lose, repeat or reorder them. Both ends
     * must agree, and must tick. For `connect` and `listen` the address decides. Default: off.
     */
    public var datagram: Boolean? = null

    /**
     * Whether the connection outlives its links: `connect` dials again until a trusted listener refuses or closes it,
     * and unconfirmed messages count towards `sendBuffer`. A listener needs no setting. Default: off.
     */
    public var reconnect: Boolean? = null

    /**
     * `reconnect`, with nothing from the other end taken as final, even at the first attempt. A refusal, a revocation,
     * a wrong key or the listener's close is an event, and is tried again at most a minute later. Each new cause gives
     * one warning. Default: off.
     */
    public var keepTrying: Boolean? = null

    /**
     * How long a listener keeps a connection for a reconnecting client that is absent. Zero is not at all. Default: 5
     * minutes.
     */
    public var resumeTimeout: Duration? = null

    /** How many connections a listener has at once, those of absent clients included. Default: 100,000. */
    public var maxConnections: Long? = null

    /**
     * A folder in which messages wait until they are confirmed, so that they outlast this program and a power cut. It
     * is made if it is missing, and one connection has it at a time. It turns `keepTrying` on. Default: none.
     */
    public var outbox: String? = null

    /** The most that the outbox's files take, from 64 KiB up. Default: 1024 MiB, given in bytes. */
    public var outboxLimit: Long? = null

    /** What `send` does when the outbox or its disk is full: "wait" for room, or "drop_oldest". Default: wait. */
    public var outboxFull: OutboxFull? = null

    /**
     * The longest that a message in the outbox stays unsynced, and so open to a power cut. `save` syncs at once.
     * Default: 1 s.
     */
    public var outboxSync: Duration? = null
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
        outbox = outbox,
        outboxLimit = outboxLimit,
        outboxFull = outboxFull?.name,
        outboxSync = outboxSync?.toDouble(DurationUnit.SECONDS),
    )
}
