package hushwire

import org.junit.jupiter.api.io.TempDir
import java.io.File
import java.nio.file.Files
import java.nio.file.attribute.PosixFilePermissions
import kotlin.test.Test
import kotlin.test.assertContains
import kotlin.test.assertEquals
import kotlin.test.assertFalse
import kotlin.test.assertNotEquals

class KeysTest {
    @TempDir
    lateinit var folder: File

    private fun sshKeygen(vararg args: String): String =
        ProcessBuilder("ssh-keygen", *args).directory(folder).redirectErrorStream(true).use { process ->
            process.inputReader().readText().also { assertEquals(0, process.waitFor(), it) }
        }

    @Test
    fun `an identity goes to bytes and back`() {
        val seed = alice.exportSeed()
        assertEquals(32, seed.size)
        val restored = Identity.fromSeed(seed)
        seed.fill(0)
        assertEquals(alice.publicKey, restored.publicKey)
        assertNotEquals(alice.publicKey, bob.publicKey)
        assertEquals("Identity(${alice.publicKey.fingerprint})", "$restored")
        fails(ErrorKind.INVALID_KEY) { Identity.fromSeed(ByteArray(31)) }
    }

    @Test
    fun `a saved identity is private, never overwritten, and read by ssh-keygen`() {
        val file = folder.resolve("clé")
        alice.save(folder.resolve("a").path)
        val saved = folder.resolve("a")
        assertEquals("rw-------", PosixFilePermissions.toString(Files.getPosixFilePermissions(saved.toPath())))
        assertEquals(alice.publicKey, PublicKey.parse(sshKeygen("-y", "-f", "a")))
        assertContains(sshKeygen("-l", "-f", "a"), alice.publicKey.fingerprint)
        assertEquals(alice.publicKey, PublicKey.load("$saved.pub"))
        fails(ErrorKind.INVALID_KEY) { PublicKey.load(saved.path) }
        fails(ErrorKind.IO) { bob.save(saved.path) }
        assertEquals(alice.publicKey, Identity.load(saved.path).publicKey)
        assertEquals(Identity.loadOrCreate(file.path).publicKey, Identity.loadOrCreate(file.path).publicKey)
        assertFalse(fails(ErrorKind.IO) { Identity.load(folder.resolve("missing").path) }.retryable)
    }

    @Test
    fun `a key from ssh-keygen loads with its passphrase`() {
        sshKeygen("-q", "-t", "ed25519", "-a", "1", "-N", "sesame", "-f", "key")
        val file = folder.resolve("key")
        val expected = PublicKey.parse(folder.resolve("key.pub").readText())
        assertEquals(expected, Identity.load(file.path, "sesame").publicKey)
        assertEquals(expected, Identity.parse(file.readText().replace("\n", "\r\n"), "sesame").publicKey)
        fails(ErrorKind.INVALID_KEY) { Identity.load(file.path) }
        fails(ErrorKind.INVALID_KEY) { Identity.parse(file.readText(), "wrong") }
    }

    @Test
    fun `a public key is a value`() {
        val key = alice.publicKey
        key.toBytes().fill(0)
        assertEquals(setOf(key), hashSetOf(key, PublicKey.parse("$key a comment"), PublicKey.fromBytes(key.toBytes())))
        assertContains("$key", Regex("^ssh-ed25519 AAAA\\S+$"))
        fails(ErrorKind.INVALID_KEY) { PublicKey.fromBytes(ByteArray(0)) }
        fails(ErrorKind.INVALID_KEY) { PublicKey.parse("") }
    }

    @Test
    fun `a private key in the place of a public one is named and not echoed`() {
        val file = folder.resolve("key").also { alice.save(it.path) }
        for (misuse in listOf({ PublicKey.parse(file.readText()) }, { Trust.file(file.path) })) {
            val message = fails(ErrorKind.INVALID_KEY) { misuse() }.stackTraceToString()
            assertContains(message, "private")
            assertFalse(file.readLines().drop(1).dropLast(1).any { it in message })
        }
    }
}
