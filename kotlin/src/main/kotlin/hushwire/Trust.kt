package hushwire

import hushwire.glue.RawTrust

/** The keys that a connection or listener accepts. Every change is live: a removed key loses its connections. */
public class Trust internal constructor(internal val raw: RawTrust) {
    /** Trusts [key], and writes that to the file if there is one. With trust on first use, [name] is an address. */
    public fun add(key: PublicKey, name: String? = null): Unit = native { raw.add(key.raw, name) }

    /** Stops trusting [key], in the file too if there is one. Gives whether it was trusted. */
    public fun remove(key: PublicKey): Boolean = native { raw.remove(key.raw) }

    /** The keys that are trusted now. */
    public fun list(): List<TrustedKey> = native { raw.list() }.map(::TrustedKey)

    /** Takes the notices, such as why a line of the file was skipped or a team's command lost. Each is given once. */
    public fun notices(): List<String> = native { raw.notices() }

    public companion object {
        /** Trusts exactly these keys. */
        public fun keys(keys: Iterable<PublicKey>): Trust = parse(keys.map(PublicKey::toString))

        /** Trusts exactly these keys, each as `ssh-ed25519 AAAA… name`. The name is optional. */
        @JvmName("keysFromText")
        public fun keys(keys: Iterable<String>): Trust = parse(keys.toList())

        /** Trusts exactly these keys, or nobody until [add] is called. */
        public fun keys(vararg keys: PublicKey): Trust = keys(keys.asList())

        /** Trusts the keys in a file in the format of `authorized_keys`, and follows it as it changes. */
        public fun file(path: String): Trust = Trust(native { RawTrust.file(path) })

        /**
         * Trusts the first key seen at each address, and remembers it in a file in the format of `known_hosts`.
         * With no [path] it remembers in memory: store what [list] gives, and restore it with [add].
         */
        public fun firstUse(path: String? = null): Trust = Trust(native { RawTrust.firstUse(path) })

        /** Trusts the devices of the team in a file, enforces its labels, and keeps the file level with peers. */
        public fun team(path: String): Trust = Trust(native { RawTrust.team(path) })

        /** The same for a [Team] that is open already. The two share its history. */
        public fun team(team: Team): Trust = Trust(native { team.raw.trust() })

        /** Trusts every key that has not been removed. The link is encrypted, but anyone may be at the other end. */
        public fun anyone(): Trust = Trust(native { RawTrust.anyone() })

        private fun parse(keys: List<String>) = Trust(native { RawTrust.keys(keys) })
    }
}
