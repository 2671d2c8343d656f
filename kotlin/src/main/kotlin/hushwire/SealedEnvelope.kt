package hushwire

import hushwire.glue.RawEnvelope
import hushwire.glue.RawLetter

/**
 * A message that only its recipients can open. Send its [data], and keep it to open their replies.
 *
 * Beside a connection it has no forward secrecy, no post-quantum protection and no replay protection.
 */
public class Envelope private constructor(private val raw: RawEnvelope) {
    /** The bytes to send. */
    public val data: ByteArray = native { raw.data() }

    /** Opens what a recipient made with [Letter.reply]. */
    public fun openReply(data: ByteArray): Reply = Reply(native { lend(data, raw::openReply) })

    public companion object {
        /**
         * Seals [message] to 1 to 256 keys, signed by [sender] if there is one. The [context] is not sent and must be
         * the same at both ends.
         */
        public fun seal(
            message: ByteArray,
            to: Iterable<PublicKey>,
            sender: Identity? = null,
            context: ByteArray = NO_CONTEXT,
        ): Envelope {
            // Iterating runs the caller's code, which must not happen while the thread's buffer is lent.
            val keys = to.map(PublicKey::toString)
            return Envelope(native { lend(message) { RawEnvelope.seal(it, keys, sender?.raw, context) } })
        }

        /** [seal], to several keys, with the message as text. */
        public fun seal(
            message: String,
            to: Iterable<PublicKey>,
            sender: Identity? = null,
            context: ByteArray = NO_CONTEXT,
        ): Envelope = seal(message.utf8(), to, sender, context)

        /** [seal], to several keys, with the context as text. */
        public fun seal(
            message: ByteArray,
            to: Iterable<PublicKey>,
            sender: Identity? = null,
            context: String,
        ): Envelope = seal(message, to, sender, context.utf8())

        /** [seal], to several keys, with the message and the context as text. */
        public fun seal(message: String, to: Iterable<PublicKey>, sender: Identity? = null, context: String): Envelope =
            seal(message.utf8(), to, sender, context.utf8())

        /** [seal], to one key. */
        public fun seal(
            message: ByteArray,
            to: PublicKey,
            sender: Identity? = null,
            context: ByteArray = NO_CONTEXT,
        ): Envelope = seal(message, listOf(to), sender, context)

        /** [seal], to one key, with the message as text. */
        public fun seal(
            message: String,
            to: PublicKey,
            sender: Identity? = null,
            context: ByteArray = NO_CONTEXT,
        ): Envelope = seal(message.utf8(), to, sender, context)

        /** [seal], to one key, with the context as text. */
        public fun seal(message: ByteArray, to: PublicKey, sender: Identity? = null, context: String): Envelope =
            seal(message, to, sender, context.utf8())

        /** [seal], to one key, with the message and the context as text. */
        public fun seal(message: String, to: PublicKey, sender: Identity? = null, context: String): Envelope =
            seal(message.utf8(), to, sender, context.utf8())

        /** Opens an envelope if [trust] has the key that signed it. Only [Trust.anyone] takes an unsigned one. */
        public fun open(data: ByteArray, identity: Identity, trust: Trust, context: ByteArray = NO_CONTEXT): Letter =
            Letter(native { lend(data) { RawLetter.open(it, identity.raw, trust.raw, context) } })

        /** [open], with the context as text. */
        public fun open(data: ByteArray, identity: Identity, trust: Trust, context: String): Letter =
            open(data, identity, trust, context.utf8())

        /** [open], trusting the devices of a team. */
        public fun open(data: ByteArray, identity: Identity, trust: Team, context: ByteArray = NO_CONTEXT): Letter =
            open(data, identity, Trust.team(trust), context)

        /** [open], trusting the devices of a team, with the context as text. */
        public fun open(data: ByteArray, identity: Identity, trust: Team, context: String): Letter =
            open(data, identity, trust, context.utf8())

        /** [open], trusting one key. */
        public fun open(
            data: ByteArray,
            identity: Identity,
            trust: PublicKey,
            context: ByteArray = NO_CONTEXT,
        ): Letter = open(data, identity, Trust.keys(trust), context)

        /** [open], trusting one key, with the context as text. */
        public fun open(data: ByteArray, identity: Identity, trust: PublicKey, context: String): Letter =
            open(data, identity, trust, context.utf8())

        /** [open], trusting one key's text. */
        public fun open(data: ByteArray, identity: Identity, trust: String, context: ByteArray = NO_CONTEXT): Letter =
            open(data, identity, Trust.keys(listOf(trust)), context)

        /** [open], trusting one key's text, with the context as text. */
        public fun open(data: ByteArray, identity: Identity, trust: String, context: String): Letter =
            open(data, identity, trust, context.utf8())

        /** [open], trusting several keys. */
        public fun open(
            data: ByteArray,
            identity: Identity,
            trust: Iterable<PublicKey>,
            context: ByteArray = NO_CONTEXT,
        ): Letter = open(data, identity, Trust.keys(trust), context)

        /** [open], trusting several keys, with the context as text. */
        public fun open(data: ByteArray, identity: Identity, trust: Iterable<PublicKey>, context: String): Letter =
            open(data, identity, trust, context.utf8())
    }
}

/** What was in an [Envelope]. */
public class Letter internal constructor(private val raw: RawLetter) {
    /** What it says. */
    public val message: ByteArray = native { raw.message() }

    /** The key that signed it, if any did. */
    public val sender: PublicKey? = native { raw.sender() }?.let(::PublicKey)

    /** The name that the trust has for the sender. */
    public val senderName: String? = native { raw.senderName() }

    /** Seals an answer that only the [Envelope] that this came in can open. */
    public fun reply(message: ByteArray): ByteArray = native { lend(message, raw::reply) }

    /** [reply], with text. */
    public fun reply(message: String): ByteArray = reply(message.utf8())
}
