package hushwire

import hushwire.glue.RawIdentity

/** An Ed25519 private key. It never prints its secret, which is wiped once nothing uses it. */
public class Identity internal constructor(internal val raw: RawIdentity) {
    /** The half that you give to peers. */
    public val publicKey: PublicKey = PublicKey(native { raw.publicKey() })

    /** The 32 secret bytes that [fromSeed] restores this identity from. Wipe them with `fill(0)` once stored. */
    public fun exportSeed(): ByteArray = native { raw.exportSeed() }

    /** Writes a new file in OpenSSH's format that only its owner can read. */
    public fun save(path: String): Unit = native { raw.save(path) }

    override fun toString(): String = "Identity(${publicKey.fingerprint})"

    public companion object {
        /** Makes a new, random identity. */
        public fun generate(): Identity = Identity(native { RawIdentity.generate() })

        /** The identity that 32 secret, random bytes stand for. */
        public fun fromSeed(seed: ByteArray): Identity = Identity(native { RawIdentity.fromSeed(seed) })

        /** Reads an OpenSSH private key file. */
        public fun load(path: String, passphrase: String? = null): Identity =
            Identity(native { RawIdentity.load(path, passphrase) })

        /** Reads the text of an OpenSSH private key. */
        public fun parse(text: String, passphrase: String? = null): Identity =
            Identity(native { RawIdentity.parse(text, passphrase) })

        /** Reads the file, or makes a new identity and saves it there. */
        public fun loadOrCreate(path: String): Identity = Identity(native { RawIdentity.loadOrCreate(path) })
    }
}
