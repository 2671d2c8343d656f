package hushwire

import hushwire.glue.RawPublicKey

/** An Ed25519 public key. */
public class PublicKey internal constructor(internal val raw: RawPublicKey) {
    private val bytes = native { raw.toBytes() }

    /** `SHA256:…`, as `ssh-keygen -l` prints it. */
    public val fingerprint: String get() = native { raw.fingerprint() }

    /** The key's 32 bytes. */
    public fun toBytes(): ByteArray = bytes.copyOf()

    /** The text `ssh-ed25519 AAAA…`. */
    override fun toString(): String = native { raw.text() }

    override fun equals(other: Any?): Boolean = other is PublicKey && bytes.contentEquals(other.bytes)

    override fun hashCode(): Int = bytes.contentHashCode()

    public companion object {
        /** Reads `ssh-ed25519 AAAA…`, with or without a comment after it. */
        public fun parse(text: String): PublicKey = PublicKey(native { RawPublicKey.parse(text) })

        /** Reads a `.pub` file, which has one public key. */
        public fun load(path: String): PublicKey = PublicKey(native { RawPublicKey.load(path) })

        /** The key with these 32 bytes. */
        public fun fromBytes(bytes: ByteArray): PublicKey = PublicKey(native { RawPublicKey.fromBytes(bytes) })
    }
}
