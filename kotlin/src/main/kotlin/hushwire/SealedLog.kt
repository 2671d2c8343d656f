package hushwire

import hushwire.glue.RawLogReader
import hushwire.glue.RawSignedLog
import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.currentCoroutineContext
import kotlinx.coroutines.ensureActive
import kotlinx.coroutines.flow.Flow
import kotlinx.coroutines.flow.flow
import kotlinx.coroutines.isActive
import kotlinx.coroutines.withContext

/** Appends records that a third party can check. A log has one writer at a time, which threads can share. */
public class SignedLog private constructor(private val raw: RawSignedLog) : AutoCloseable {
    /** How many records the log has. */
    public val count: Long get() = native { raw.count() }.toLong()

    /** The hash of the last record. Kept somewhere else, it shows later that the log was not cut off before here. */
    public val lastHash: String get() = native { raw.lastHash() }

    /** Signs a record of at most 1 MiB, and blocks until it is on the disk. Gives its hash. */
    public fun append(message: ByteArray): String = native { lend(message, raw::append) }

    /** Appends text, as UTF-8. */
    public fun append(message: String): String = append(message.utf8())

    /** Lets another writer have the log. */
    override fun close(): Unit = native { raw.letGo() }

    public companion object {
        /** Opens a log, or starts one. What a crash left of a last write is moved to `PATH.torn`. */
        public fun open(path: String, identity: Identity): SignedLog =
            SignedLog(native { RawSignedLog.open(path, identity.raw) })
    }
}

/**
 * Reads a [SignedLog] once, from start to end. It lets its file go at the end, at an error, or when it is closed.
 * An error names the first record that is wrong, and every later call gives it again.
 */
public class LogReader private constructor(private val raw: RawLogReader) : AutoCloseable {
    /** The key that signs the log. */
    public val signer: PublicKey = PublicKey(native { raw.signer() })

    /** The name that the trust has for the signer. */
    public val signerName: String? = native { raw.signerName() }

    /** How many records have been checked so far. */
    public val count: Long get() = native { raw.count() }.toLong()

    /** The hash of the last record that has been checked. */
    public val lastHash: String get() = native { raw.lastHash() }

    /** The records that are left, each once it has been checked. Cancelling the collector closes the reader. */
    public fun records(): Flow<Record> = flow {
        closeIfCancelled {
            while (true) emit(Record(withContext(Dispatchers.IO) { native(raw::nextRecord) } ?: break))
        }
    }

    /** Checks the rest of the log, and gives how many records it has in all. Cancelling closes the reader. */
    public suspend fun verify(): Long = closeIfCancelled {
        withContext(Dispatchers.IO) { while (!native(raw::step)) ensureActive() }
        count
    }

    /** Lets the file go. If the end had not been reached, reading then fails with [ErrorKind.CLOSED]. */
    override fun close(): Unit = native { raw.letGo() }

    /** Cancellation can discard a record that has been read, and going on would hide the gap. */
    private suspend inline fun <T> closeIfCancelled(read: () -> T): T = try {
        read()
    } finally {
        if (!currentCoroutineContext().isActive) close()
    }

    public companion object {
        /**
         * Opens a log, if [trust] has the key that signs it. With a [knownHash] from [SignedLog.lastHash], reading
         * fails unless the log reaches that record. Without one, nothing shows that its end was cut off.
         */
        public fun open(path: String, trust: Trust, knownHash: String? = null): LogReader =
            LogReader(native { RawLogReader.open(path, trust.raw, knownHash) })

        /** [open], trusting the devices of a team. */
        public fun open(path: String, trust: Team, knownHash: String? = null): LogReader =
            open(path, Trust.team(trust), knownHash)

        /** [open], trusting one key. */
        public fun open(path: String, trust: PublicKey, knownHash: String? = null): LogReader =
            open(path, Trust.keys(trust), knownHash)

        /** [open], trusting one key's text. */
        public fun open(path: String, trust: String, knownHash: String? = null): LogReader =
            open(path, Trust.keys(listOf(trust)), knownHash)

        /** [open], trusting several keys. */
        public fun open(path: String, trust: Iterable<PublicKey>, knownHash: String? = null): LogReader =
            open(path, Trust.keys(trust), knownHash)
    }
}
