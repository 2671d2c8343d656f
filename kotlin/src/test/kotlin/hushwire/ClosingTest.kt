package hushwire

import kotlinx.coroutines.CoroutineStart.UNDISPATCHED
import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.async
import kotlinx.coroutines.awaitAll
import kotlinx.coroutines.flow.count
import kotlinx.coroutines.launch
import kotlinx.coroutines.withContext
import kotlin.test.Test
import kotlin.test.assertEquals
import kotlin.test.assertFailsWith
import kotlin.test.assertNull
import kotlin.test.assertSame
import kotlin.test.assertTrue
import kotlin.time.Duration.Companion.milliseconds

abstract class ClosingTest(anywhere: String) : OverLink(anywhere) {
    @Test
    fun `close suspends until the peer has everything`() = bounded {
        val (client, server) = pair()
        client.send("last")
        val closing = launch(start = UNDISPATCHED) { client.close() }
        assertEquals(State.CLOSING, client.state)
        assertEquals("last", server.recv().text())
        assertNull(server.recv())
        closing.join()
        client.close()
        fails(ErrorKind.CLOSED) { client.send("more") }
    }

    @Test
    fun `the peer gets the code and the reason`() = bounded {
        val (client, server) = pair()
        client.close(4_294_967_295, "très fini")
        val error = fails(ErrorKind.CLOSED_BY_PEER) { server.messages().count() }
        assertEquals(4_294_967_295 to "très fini", error.code to error.reason)
    }

    @Test
    fun `use closes cleanly when its block returns early`() = bounded {
        val (client, server) = pair()
        suspend fun leaveEarly(): Int = client.use { return 7 }
        assertEquals(7, leaveEarly())
        assertNull(server.recv())
    }

    @Test
    fun `use fails on loss`() = bounded {
        val (client, server) = pair { closeTimeout = 50.milliseconds }
        val error = fails(ErrorKind.UNCONFIRMED) { client.use { repeat(3) { client.send("unread") } } }
        assertEquals(3L to true, error.unconfirmed to error.retryable)
        server.close()
    }

    @Test
    fun `a block that throws closes with code 1 and keeps its exception`() = bounded {
        val (client, server) = pair()
        val thrown = IllegalStateException("a secret")
        val peer = launch {
            eventually { server.state != State.OPEN }
            assertEquals(1L to "", fails(ErrorKind.CLOSED_BY_PEER) { server.acceptChannel() }.run { code to reason })
            server.close()
        }
        val caught = assertFailsWith<IllegalStateException> {
            client.use {
                it.send("unread")
                throw thrown
            }
        }
        assertSame(thrown, caught)
        assertEquals(1, (caught.suppressed.single() as HushwireException).unconfirmed)
        peer.join()
    }

    @Test
    fun `a channel whose block throws doesn't look complete`() = bounded {
        val (client, server) = pair()
        val upload = client.openChannel("upload")
        val download = checkNotNull(server.acceptChannel())
        assertFailsWith<IllegalStateException> { upload.use { error("the disk failed") } }
        assertEquals(1, fails(ErrorKind.CLOSED_BY_PEER) { download.recv() }.code)
    }

    @Test
    fun `as an AutoCloseable it blocks, and fails on loss`() = bounded {
        val (client, server) = pair()
        client.send("read")
        val reader = async { server.messages().count() }
        withContext(Dispatchers.IO) { (client as AutoCloseable).use { } }
        assertEquals(State.ENDED to 1, client.state to reader.await())

        val (loser, idle) = pair { closeTimeout = 50.milliseconds }
        loser.send("unread")
        val closeable: AutoCloseable = loser
        fails(ErrorKind.UNCONFIRMED) { closeable.close() }
        idle.close()
    }

    @Test
    fun `closing here wakes every call and ends every flow quietly`() = bounded {
        val listener = listenAsBob()
        val (client, server) = listener.pair()
        val flows = with(client) { listOf(messages(), channels(), datagrams(), openChannel("idle").messages()) }
        val counts = (flows + listener.connections() + listener.events()).map {
            async(start = UNDISPATCHED) { it.count() }
        }
        launch(start = UNDISPATCHED) { fails(ErrorKind.CLOSED) { client.recv() } }
        launch(start = UNDISPATCHED) { fails(ErrorKind.CLOSED) { listener.accept() } }
        listener.close()
        assertTrue(server.ping().isPositive())
        client.close()
        assertEquals(List(6) { 0 }, counts.awaitAll())
    }

    @Test
    fun `a flow doesn't swallow its collector's errors`() = bounded {
        val (client, server) = pair()
        client.send("echo this")
        server.finish()
        fails(ErrorKind.CLOSED) { server.messages().collect { server.send(it) } }
    }

    @Test
    fun `a forgotten connection delivers and closes with code 1`() = bounded {
        val server = listenAsBob().use { listener ->
            launch { connect(listener.address, alice, bob.publicKey, patient).send("sent") }.join()
            listener.accept()
        }
        assertEquals("sent", server.recv().text())
        eventually {
            System.gc()
            server.state != State.OPEN
        }
        assertEquals(1, fails(ErrorKind.CLOSED_BY_PEER) { server.recv() }.code)
    }
}

class TcpClosingTest : ClosingTest(TCP)

class UdpClosingTest : ClosingTest(UDP)
