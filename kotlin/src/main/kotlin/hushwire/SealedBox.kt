package hushwire

import hushwire.glue.RawSecretBox
import hushwire.glue.generateBoxKey

internal val NO_CONTEXT = ByteArray(0)

/**
 * Seals or signs messages under a key that both sides have: 32 random bytes, and never a password. It never prints it.
 *
 * A context is not sent and must be the same at both ends. It keeps a message from being passed off as one with another
 * meaning. Text stands for its UTF-8.
 */
public class SecretBox(key: ByteArray) {
    private val raw = native { RawSecretBox.withKey(key) }

    /** Encrypts [message], which makes it 40 bytes longer. */
    public fun seal(message: ByteArray, context: ByteArray = NO_CONTEXT): ByteArray =
        native { lend(message) { raw.seal(it, context) } }

    /** [seal], with the message as text. */
    public fun seal(message: String, context: ByteArray = NO_CONTEXT): ByteArray = seal(message.utf8(), context)

    /** [seal], with the context as text. */
    public fun seal(message: ByteArray, context: String): ByteArray = seal(message, context.utf8())

    /** [seal], with the message and the context as text. */
    public fun seal(message: String, context: String): ByteArray = seal(message.utf8(), context.utf8())

    /** The message that was sealed under this key and [context]. */
    public fun open(sealed: ByteArray, context: ByteArray = NO_CONTEXT): ByteArray =
        native { lend(sealed) { raw.open(it, context) } }

    /** [open], with the context as text. */
    public fun open(sealed: ByteArray, context: String): ByteArray = open(sealed, context.utf8())

    /** A signature for a [message] that must stay readable. */
    public fun sign(message: ByteArray, context: ByteArray = NO_CONTEXT): ByteArray =
        native { lend(message) { raw.sign(it, context) } }

    /** [sign], with the message as text. */
    public fun sign(message: String, context: ByteArray = NO_CONTEXT): ByteArray = sign(message.utf8(), context)

    /** [sign], with the context as text. */
    public fun sign(message: ByteArray, context: String): ByteArray = sign(message, context.utf8())

    /** [sign], with the message and the context as text. */
    public fun sign(message: String, context: String): ByteArray = sign(message.utf8(), context.utf8())

    /** Fails unless [signature] is that of [message] under this key and [context]. */
    public fun verify(message: ByteArray, signature: ByteArray, context: ByteArray = NO_CONTEXT): Unit =
        native { lend(message) { raw.verify(it, signature, context) } }

    /** [verify], with the message as text. */
    public fun verify(message: String, signature: ByteArray, context: ByteArray = NO_CONTEXT): Unit =
        verify(message.utf8(), signature, context)

    /** [verify], with the context as text. */
    public fun verify(message: ByteArray, signature: ByteArray, context: String): Unit =
        verify(message, signature, context.utf8())

    /** [verify], with the message and the context as text. */
    public fun verify(message: String, signature: ByteArray, context: String): Unit =
        verify(message.utf8(), signature, context.utf8())

    override fun toString(): String = "SecretBox"

    public companion object {
        /** A new random key. Wipe it with `fill(0)` once stored. */
        public fun generateKey(): ByteArray = native { generateBoxKey() }
    }
}
