package hushwire

import hushwire.glue.InternalException
import hushwire.glue.RawException
import hushwire.glue.RawFailure
import java.io.IOException
import java.nio.charset.CharacterCodingException
import kotlin.time.Duration
import kotlin.time.Duration.Companion.seconds

/** A failure, with a stable [kind] and a message that names the cause and the remedy. */
public class HushwireException internal constructor(raw: RawFailure) : IOException(raw.text) {
    // Plain values, so that the exception is serializable like any other.
    private val kindName = raw.kind
    private val keyBytes = raw.key
    private val retryAfterSeconds = raw.retryAfter

    /** What went wrong. */
    public val kind: ErrorKind get() = ErrorKind(kindName)

    /** Whether the same attempt may succeed later with nothing changed by a person. */
    public val retryable: Boolean = raw.retryable

    /** How long the peer asked to be left alone, when it closed with an invitation to come back. */
    public val retryAfter: Duration? get() = retryAfterSeconds?.seconds

    /** The key that the peer presented, when the error is about trust. */
    public val key: PublicKey? get() = keyBytes?.let(PublicKey::fromBytes)

    /** The code that the peer closed or aborted with. */
    public val code: Long? = raw.code?.toLong()

    /** The reason that the peer closed or aborted with, exactly as it was sent. Escape it before printing. */
    public val reason: String? = raw.reason

    /** How many sent messages are not known to have reached the peer's application. */
    public val unconfirmed: Long = raw.unconfirmed.toLong()

    override fun toString(): String = "${javaClass.name}: $kindName: $message"
}

internal fun failure(kind: ErrorKind, message: String) =
    HushwireException(RawFailure(kind.name, message, false, null, null, null, null, 0u))

/** Every call into the glue goes through here, so that none of its exceptions gets out. */
internal inline fun <T> native(call: () -> T): T = try {
    call()
} catch (error: RawException.Failed) {
    throw HushwireException(error.failure)
} catch (_: CharacterCodingException) {
    throw failure(ErrorKind.INVALID_ARGUMENT, "the text has half of a surrogate pair, which UTF-8 can't express")
} catch (panic: InternalException) {
    throw failure(ErrorKind.INTERNAL, "a bug in Hushwire, which should be reported: ${panic.message}")
}

/** The default would send `?` in place of what it can't encode. */
internal fun String.utf8() = native { encodeToByteArray(throwOnInvalidSequence = true) }

internal fun Map<String, ULong>.toCounters(): Map<String, Long> = mapValues { it.value.toLong() }.toSortedMap()
