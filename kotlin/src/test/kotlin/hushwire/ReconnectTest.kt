package hushwire

import kotlinx.coroutines.CoroutineStart.UNDISPATCHED
import kotlinx.coroutines.async
import kotlinx.coroutines.awaitCancellation
import kotlinx.coroutines.cancelAndJoin
import kotlinx.coroutines.flow.first
import kotlinx.coroutines.launch
import java.net.InetSocketAddress
import java.net.Socket
import kotlin.test.Test
import kotlin.test.assertContains
import kotlin.test.assertEquals
import kotlin.test.assertFailsWith
import kotlin.test.assertNotEquals
import kotlin.test.assertNotNull
import kotlin.test.assertNull
import kotlin.test.assertTrue
import kotlin.time.Duration.Companion.milliseconds
import kotlin.time.Duration.Companion.seconds

private val carol = Identity.generate()

private suspend fun Connection.next(kind: EventKind) = events().first { it.kind == kind }

private suspend fun reconnect(address: String, options: Options.() -> Unit = {}) =
    connect(address, alice, Trust.keys(listOf("${bob.publicKey} bob", "${carol.publicKey} carol"))) {
        patient()
        reconnect = true
        options()
    }

abstract class ReconnectTest(anywhere: String) : OverLink(anywhere) {
    /** An address at which nobody answers, and a socket that keeps other programs from taking it. */
    abstract fun vacancy(): Pair<String, AutoCloseable>

    @Test
    fun `a logger that isn't up yet gets everything, and the sender is held back meanwhile`() = bounded {
        val (address, holder) = vacancy()
        val client = reconnect(address) {
            // On UDP only the timeout ends the first attempt.
            connectTimeout = 1.seconds
            sendBuffer = 1024
        }
        assertEquals(Triple(State.RECONNECTING, null, null), Triple(client.state, client.peer, client.peerName))
        assertContains("$client", "reconnecting")
        assertEquals(true, client.next(EventKind.DIAL_FAILED).error?.retryable)
        client.send(ByteArray(2048))
        assertTrue(launch(start = UNDISPATCHED) { client.send("held back") }.isActive)

        holder.close()
        listen(address, bob, alice.publicKey, patient).use { listener ->
            listener.accept().use { server ->
                assertEquals(2048 to "held back", server.recv()?.size to server.recv().text())
                assertEquals(bob.publicKey, client.next(EventKind.CONNECTED).peer)
                assertEquals(bob.publicKey to "bob", client.peer to client.peerName)
                client.close()
            }
        }
    }

    @Test
    fun `a cut link resumes`() = bounded {
        listenAsBob().use { listener ->
            Proxy(listener).use { proxy ->
                // On UDP only silence shows a cut.
                val client = reconnect(proxy.address) { idleTimeout = 1.seconds }
                val server = listener.accept()
                val near = client.openChannel("logs")
                val far = assertNotNull(server.acceptChannel())
                near.send("before")
                val reply = async(start = UNDISPATCHED) { client.recv().text() }

                proxy.ask("down")
                assertEquals(true, client.next(EventKind.DISCONNECTED).error?.retryable)
                eventually { client.state == State.RECONNECTING }
                near.send("during")
                server.send("reply")
                proxy.ask("up")

                listOf(client, server).forEach { it.next(EventKind.RESUMED) }
                assertNull(far.messageId)
                assertEquals(listOf("before", "during"), List(2) { far.recv().text() })
                assertEquals("1-2", far.messageId?.substringAfter('-'))
                assertEquals("reply", reply.await())
                assertTrue(client.stats().getValue("reconnects") > 0 && listener.stats().getValue("resumed") > 0)
                assertEquals(0L to 1L, client.stats()["messages_resent"] to listener.stats()["accepted"])
                near.close()
                client.close()
                server.close()
            }
        }
    }

    @Test
    fun `another listener gets what wasn't confirmed, with the same id`() = bounded {
        val first = listenAsBob { confirm = Confirm.MANUAL }
        val client = reconnect(first.address)
        val old = first.accept()
        assertEquals(bob.publicKey to "bob", client.peer to client.peerName)
        client.send("stored")
        client.send("taken")
        assertEquals("stored", old.recv().text())
        val storedId = assertNotNull(old.messageId)
        old.confirm()
        assertEquals("taken", old.recv().text())
        val takenId = assertNotNull(old.messageId)
        assertNotEquals(storedId, takenId)
        first.shutdown(50.milliseconds)
        assertEquals(State.ENDED, old.state)
        assertEquals(50.milliseconds, client.next(EventKind.DISCONNECTED).error?.retryAfter)

        listen(first.address, carol, alice.publicKey, patient).use { second ->
            second.accept().use { new ->
                assertEquals("taken" to takenId, new.recv().text() to new.messageId)
                client.next(EventKind.RESTARTED)
                assertEquals(carol.publicKey to "carol", client.peer to client.peerName)
                assertEquals(1, client.stats()["messages_resent"])
                client.close()
            }
        }
    }

    @Test
    fun `a refusal is final`() = bounded {
        val first = listenAsBob()
        val (client, _) = first.pair { reconnect = true }
        first.shutdown()
        listen(first.address, bob, carol.publicKey, patient).use { second ->
            assertEquals(false to null, fails(ErrorKind.REFUSED) { client.recv() }.run { retryable to retryAfter })
            assertEquals(State.ENDED, client.state)
            fails(ErrorKind.REFUSED) { reconnect(second.address) }
        }
    }

    @Test
    fun `shutdown suspends until the connections have ended, and says when to come back`() = bounded {
        val listener = listenAsBob()
        fails(ErrorKind.INVALID_ARGUMENT) { listener.shutdown((-1).seconds) }
        val (client, server) = listener.pair()
        server.send("last")
        val shutdown = launch(start = UNDISPATCHED) { listener.shutdown(1100.milliseconds) }
        assertTrue(shutdown.isActive)
        fails(ErrorKind.CLOSED) { listener.accept() }
        assertEquals("last", client.recv().text())
        val error = fails(ErrorKind.CLOSED_BY_PEER) { client.recv() }
        assertEquals(true to 1100.milliseconds, error.retryable to error.retryAfter)
        shutdown.join()
        assertEquals(State.ENDED, server.state)
    }

    @Test
    fun `a full listener refuses until there is room`() = bounded {
        listenAsBob { maxConnections = 1 }.use { listener ->
            val (first, server) = listener.pair()
            assertTrue(fails(ErrorKind.IO) { listener.pair() }.retryable)
            reconnect(listener.address).use { second ->
                assertEquals(State.RECONNECTING to 1L, second.state to listener.stats()["connections"])
                first.close()
                server.close()
                second.next(EventKind.CONNECTED)
            }
        }
    }

    @Test
    fun `only a block that returns sends the client away`() = bounded {
        listenAsBob { confirm = Confirm.MANUAL }.use { listener ->
            val (client, server) = listener.pair { reconnect = true }
            client.send("reading")
            assertFailsWith<IllegalStateException> { server.use { error("no room for ${it.recv().text()}") } }
            assertEquals(1, client.next(EventKind.DISCONNECTED).error?.code)

            val second = listener.accept()
            client.next(EventKind.RESTARTED)
            launch(start = UNDISPATCHED) { second.use { awaitCancellation() } }.cancelAndJoin()

            listener.accept().use {
                assertEquals("reading", it.recv().text())
                it.confirm()
            }
            assertNull(client.recv())
        }
    }
}

class TcpReconnectTest : ReconnectTest(TCP) {
    override fun vacancy() = Socket().run {
        bind(InetSocketAddress("127.0.0.1", 0))
        "tcp://127.0.0.1:$localPort" to this
    }

    @Test
    fun `a listener forgets a client after resumeTimeout`() = bounded {
        listenAsBob { resumeTimeout = 20.milliseconds }.use { listener ->
            Proxy(listener).use { proxy ->
                reconnect(proxy.address).use { client ->
                    val server = listener.accept()
                    proxy.ask("down")
                    assertContains("${fails(ErrorKind.TRUNCATED) { server.recv() }}", "resume_timeout")
                    assertEquals(0, listener.stats()["absent"])
                    proxy.ask("up")
                    client.next(EventKind.RESTARTED)
                }
            }
        }
    }
}

class UdpReconnectTest : ReconnectTest(UDP) {
    override fun vacancy() = loopbackSocket().run { "udp://127.0.0.1:$localPort" to this }
}
