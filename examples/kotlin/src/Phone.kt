package phone

import hushwire.ErrorKind
import hushwire.HushwireException
import hushwire.Identity
import hushwire.PublicKey
import hushwire.Trust
import hushwire.connect

// `vault` stands for storage that a Keystore key encrypts.
suspend fun report(address: String, vault: MutableMap<String, ByteArray>): String {
    val me = Identity.fromSeed(vault.getOrPut("seed") { Identity.generate().exportSeed() })
    val trust = Trust.firstUse()
    vault[address]?.let { trust.add(PublicKey.fromBytes(it), name = address) }
    return try {
        connect(address, me, trust) { reconnect = true }.use { connection ->
            // The server may be away. A first launch waits for it, and pins its key before sending anything.
            if (address !in vault) {
                connection.ping()
                vault[address] = checkNotNull(connection.peer).toBytes()
            }
            connection.send("battery: 80%")
        }
        "delivered"
    } catch (error: HushwireException) {
        when (error.kind) {
            ErrorKind.KEY_CHANGED -> "another device answered, with the key ${error.key?.fingerprint}"
            else -> "failed: ${error.message}"
        }
    }
}
