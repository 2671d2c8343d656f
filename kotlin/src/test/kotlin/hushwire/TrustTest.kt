package hushwire

import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.async
import kotlinx.coroutines.awaitAll
import kotlinx.coroutines.flow.first
import kotlinx.coroutines.launch
import org.junit.jupiter.api.io.TempDir
import java.io.File
import kotlin.test.Test
import kotlin.test.assertContains
import kotlin.test.assertEquals
import kotlin.test.assertFalse
import kotlin.test.assertNull
import kotlin.test.assertTrue
import kotlin.time.Duration.Companion.milliseconds

class TrustTest : OverLink(TCP) {
    @TempDir
    lateinit var folder: File

    private val file get() = folder.resolve("keys")

    @Test
    fun `a list can be changed`() {
        val trust = Trust.keys()
        trust.add(alice.publicKey, "alice")
        trust.add(bob.publicKey)
        assertEquals(setOf("${alice.publicKey} alice", "${bob.publicKey}"), trust.list().map { "$it" }.toSet())
        assertTrue(trust.remove(bob.publicKey))
        assertFalse(trust.remove(bob.publicKey))
        assertEquals(Trust.keys(listOf("${alice.publicKey} alice")).list().toHashSet(), trust.list().toHashSet())
    }

    @Test
    fun `a key, its text or a list stands for a trust`() = bounded {
        val (server, client) = bob.publicKey to alice.publicKey
        listen(TCP, bob, client).use { connect(it.address, alice, "$server").close() }
        listen(TCP, bob, "$client").use { connect(it.address, alice, listOf(server)).close() }
        listen(TCP, bob, listOf(client)).use { fails(ErrorKind.REFUSED) { connect(it.address, trust = server) } }
        listenAsBob(Trust.anyone()).use { assertEquals(server, connect(it.address, trust = server).peer) }
    }

    @Test
    fun `a refusal fails connect and leaves an event and a count`() = bounded {
        listenAsBob().use { listener ->
            assertNull(listener.nextEvent())
            assertNull(listener.nextEvent(1.milliseconds))
            val stranger = Identity.generate()
            assertFalse(fails(ErrorKind.REFUSED) { connect(listener.address, stranger, bob.publicKey) }.retryable)
            val event = checkNotNull(listener.nextEvent(PATIENCE))
            assertEquals(EventKind.REFUSED, event.kind)
            assertEquals(stranger.publicKey, event.peer)
            assertEquals(ErrorKind.UNTRUSTED_PEER, event.error?.kind)
            assertContains(event.address.orEmpty(), "127.0.0.1")
            assertEquals(1, listener.stats()["refused"])
        }
    }

    @Test
    fun `the wrong device shows both fingerprints`() = bounded {
        listenAsBob().use { listener ->
            val expected = Identity.generate().publicKey
            val error = fails(ErrorKind.UNTRUSTED_PEER) { connect(listener.address, alice, expected) }
            assertEquals(bob.publicKey, error.key)
            assertContains("$error", expected.fingerprint)
            assertContains("$error", bob.publicKey.fingerprint)
        }
    }

    @Test
    fun `a removed key loses its connections`() = bounded {
        for (remove in listOf<(Trust) -> Unit>({ it.remove(alice.publicKey) }, { file.writeText("# nobody\n") })) {
            file.writeText("${alice.publicKey} alice\n")
            val trust = Trust.file(file.path)
            val (client, server) = listenAsBob(trust).use { it.pair() }
            remove(trust)
            fails(ErrorKind.REVOKED) { server.recv() }
            fails(ErrorKind.REVOKED) { client.recv() }
        }
    }

    @Test
    fun `a file from Windows reads the same, and restrictions never become access`() {
        val (limited, revoked) = List(2) { Identity.generate().publicKey }
        val lines = listOf("${alice.publicKey}\tZoë", "from=\"10.0.0.1\" $limited", "$revoked", "@revoked $revoked")
        file.writeText("\uFEFF" + lines.joinToString("\r\n"), Charsets.UTF_16LE)
        val trust = Trust.file(file.path)
        assertEquals(listOf(alice.publicKey to "Zoë"), trust.list().map { it.key to it.name })
        assertTrue(trust.notices().any { "from=" in it })
        assertEquals(emptyList(), trust.notices())
    }

    @Test
    fun `first use remembers a key, and network trouble leaves it alone`() = bounded {
        for (trust in listOf(Trust.firstUse(), Trust.firstUse(file.path))) {
            val address = "unix:${folder.resolve("socket")}"
            listen(address, bob, Trust.anyone()).use { connect(address, trust = trust).close() }
            assertTrue(fails(ErrorKind.IO) { connect(address, trust = trust) }.retryable)
            listen(address, alice, Trust.anyone()).use {
                assertEquals(alice.publicKey, fails(ErrorKind.KEY_CHANGED) { connect(address, trust = trust) }.key)
            }
            assertEquals(listOf(bob.publicKey), trust.list().map { it.key })
        }
    }

    @Test
    fun `racing writers of a known-hosts file lose nothing`() = bounded(Dispatchers.IO) {
        val keys = List(8) { Identity.generate().publicKey }
        keys.mapIndexed { index, key -> async { Trust.firstUse(file.path).add(key, "host$index:1") } }.awaitAll()
        assertEquals(keys.toSet(), Trust.firstUse(file.path).list().map { it.key }.toSet())
    }

    @Test
    fun `a store that can't be written refuses the connection`() = bounded {
        val parent = folder.resolve("parent").apply { mkdir() }
        val trust = Trust.firstUse(parent.resolve("hosts").path)
        parent.deleteRecursively()
        parent.writeText("not a folder")
        listenAsBob().use { fails(ErrorKind.IO) { connect(it.address, alice, trust) } }
    }

    @Test
    fun `a listener can ask about an unknown key`() = bounded {
        val trust = Trust.keys()
        listenAsBob(trust) { ask = true }.use { listener ->
            launch { trust.add(listener.events().first { it.kind == EventKind.UNKNOWN_PEER }.peer!!, "guest") }
            assertEquals("guest", listener.pair().second.peerName)
        }
    }
}
