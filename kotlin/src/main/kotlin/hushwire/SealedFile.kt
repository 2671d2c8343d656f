package hushwire

import hushwire.glue.RawFileJob
import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.ensureActive
import kotlinx.coroutines.withContext

/**
 * Seals the file [source] into [target], in the age format, for our public keys as text or for age's recipients.
 *
 * [armor] writes text. [split] writes `TARGET.001`, `TARGET.002` and so on, each of at most that many bytes. The target
 * appears only at the end, so a call that fails, or is cancelled before then, leaves no file and harms none.
 */
@JvmName("sealFileToText")
public suspend fun sealFile(
    source: String,
    target: String,
    to: Iterable<String>,
    armor: Boolean = false,
    split: Long? = null,
) {
    val recipients = to.toList()
    runJob { RawFileJob.seal(source, target, recipients, armor, split) }
}

/** [sealFile], for several keys. */
public suspend fun sealFile(
    source: String,
    target: String,
    to: Iterable<PublicKey>,
    armor: Boolean = false,
    split: Long? = null,
): Unit = sealFile(source, target, to.map(PublicKey::toString), armor, split)

/** [sealFile], for one key. */
public suspend fun sealFile(
    source: String,
    target: String,
    to: PublicKey,
    armor: Boolean = false,
    split: Long? = null,
): Unit = sealFile(source, target, listOf(to), armor, split)

/** [sealFile], for one recipient as text. */
public suspend fun sealFile(
    source: String,
    target: String,
    to: String,
    armor: Boolean = false,
    split: Long? = null,
): Unit = sealFile(source, target, listOf(to), armor, split)

/**
 * Opens the file [source] into [target], which appears only once all of it is known to be authentic. For a file in
 * parts, [source] is any of them or the name that they share.
 */
public suspend fun unsealFile(source: String, target: String, key: Identity): Unit =
    runJob { RawFileJob.unseal(source, target, key.raw) }

/** [unsealFile], with the text of age's private keys, `AGE-SECRET-KEY-…`. */
public suspend fun unsealFile(source: String, target: String, key: String): Unit =
    runJob { RawFileJob.unsealWithText(source, target, key) }

/** A cancelled caller waits for the step that is under way, so that nothing unfinished is left when it goes on. */
private suspend fun runJob(start: () -> RawFileJob) = withContext(Dispatchers.IO) {
    native(start).use { job ->
        try {
            do ensureActive() while (!native(job::step))
        } finally {
            native(job::cancel)
        }
    }
}
