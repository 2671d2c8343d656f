package phone

import hushwire.ErrorKind
import hushwire.HushwireException
import hushwire.Identity
import hushwire.PublicKey
import hushwire.Trust
import hushwire.connect
import kotlin.time.Duration.Companion.seconds

// `vault` stands for storage that a Keystore key encrypts.
suspend fun report(address: String, vault: MutableMap<String, ByteArray>): String {
    val me = Identity.fromSeed(vault.getOrPut("seed") { Identity.generate().exportSeed() })
    val trust = Trust.firstUse()
    vault[address]?.let { trust.add(PublicKey.fromBytes(it), name = address) }
    return try {
        connect(address, me, trust) { closeTimeout = 30.seconds }.use { connection ->
            connection.peer?.let { vault[address] = it.toBytes() }
            connection.send("battery: 80%")
        }
        "delivered"
    } catch (error: HushwireException) {
        when (error.kind) {
            ErrorKind.KEY_CHANGED -> "another device answered, with the key ${error.key?.fingerprint}"
            else -> if (error.retryable) "try again later" else "failed: ${error.message}"
        }
    }
}
