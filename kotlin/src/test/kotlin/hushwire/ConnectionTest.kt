package hushwire

import kotlinx.coroutines.CoroutineStart
import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.async
import kotlinx.coroutines.awaitAll
import kotlinx.coroutines.flow.first
import kotlinx.coroutines.flow.map
import kotlinx.coroutines.flow.toList
import kotlinx.coroutines.joinAll
import kotlinx.coroutines.launch
import kotlinx.coroutines.withTimeoutOrNull
import kotlin.random.Random
import kotlin.test.Test
import kotlin.test.assertContentEquals
import kotlin.test.assertEquals
import kotlin.test.assertFalse
import kotlin.test.assertNull
import kotlin.test.assertTrue
import kotlin.time.Duration
import kotlin.time.Duration.Companion.milliseconds

abstract class ConnectionTest(anywhere: String) : OverLink(anywhere) {
    @Test
    fun `messages of every size arrive whole`() = bounded {
        val (client, server) = pair()
        val sizes = listOf(0, 1, 127, 128, 16_383, 16_384, 16_385, 1 shl 20, 16 shl 20) + (65_500..65_540)
        val sent = sizes.map { Random(it).nextBytes(it) }
        launch { client.use { sent.forEach { client.send(it) } } }
        sent.forEach { assertContentEquals(it, server.recv()) }
        assertNull(server.recv())
    }

    @Test
    fun `text and batches are copied and keep their order`() = bounded {
        val (client, server) = pair()
        val buffer = "one".encodeToByteArray()
        client.send(buffer)
        buffer.fill(0)
        client.sendMany(listOf("two", "").map { it.encodeToByteArray() })
        client.send("fünf\u0000🙂")
        client.finish()
        assertEquals(listOf("one", "two", "", "fünf\u0000🙂"), server.messages().map { it.text() }.toList())
        server.send("the other way still works")
        assertEquals("the other way still works", client.recv().text())
    }

    @Test
    fun `both ends know each other and agree on keys`() = bounded {
        val (client, server) = pair()
        assertEquals(bob.publicKey to null, client.peer to client.peerName)
        assertEquals(alice.publicKey to "alice", server.peer to server.peerName)
        assertEquals(State.OPEN to "", client.state to client.label)
        assertEquals(EventKind.CONNECTED, client.nextEvent()?.kind)
        assertNull(client.nextEvent())
        assertNull(client.nextEvent(1.milliseconds))
        assertTrue(client.ping().isPositive())

        val key = client.exportKey("test", byteArrayOf(1), 48)
        client.rekey()
        assertEquals(1, client.stats()["key_epoch"])
        assertEquals(48, key.size)
        assertContentEquals(key, server.exportKey("test", byteArrayOf(1), 48))
        assertFalse(key.contentEquals(server.exportKey("test", byteArrayOf(2), 48)))
        client.close()
        assertEquals(State.ENDED, client.state)
        assertEquals(listOf(EventKind.REKEYED, EventKind.CLOSED), client.events().map { it.kind }.toList())
    }

    @Test
    fun `a timeout leaves everything usable`() = bounded {
        listenAsBob().use { listener ->
            fails(ErrorKind.TIMEOUT) { listener.accept(1.milliseconds) }
            val (client, server) = listener.pair()
            for (timeout in listOf((-1).milliseconds, Duration.ZERO, 1.milliseconds)) {
                fails(ErrorKind.TIMEOUT) { server.recv(timeout) }
                fails(ErrorKind.TIMEOUT) { server.acceptChannel(timeout) }
                fails(ErrorKind.TIMEOUT) { server.recvDatagram(timeout) }
            }
            client.send("late")
            assertEquals(1, fails(ErrorKind.UNCONFIRMED) { client.flush(1.milliseconds) }.unconfirmed)
            assertEquals("late", server.recv(PATIENCE).text())
            client.flush(PATIENCE)
        }
    }

    @Test
    fun `manual confirmation holds a flush back`() = bounded {
        val (client, server) = pair { confirm = Confirm.MANUAL }
        client.send("row")
        server.recv()
        fails(ErrorKind.UNCONFIRMED) { client.flush(50.milliseconds) }
        server.confirm()
        client.flush()
        assertEquals(0, client.stats()["messages_unconfirmed"])
    }

    @Test
    fun `channels are separate`() = bounded {
        val (client, server) = pair()
        val logs = client.openChannel("logs", oneWay = true, priority = -1)
        val calls = client.openChannel("calls")
        logs.use { it.sendMany(listOf(byteArrayOf(1), byteArrayOf(2))) }
        val accepted = listOf(server.acceptChannel()!!, server.channels().first()).associateBy { it.label }
        assertEquals(listOf<Byte>(1, 2), accepted.getValue("logs").messages().map { it.single() }.toList())
        fails(ErrorKind.INVALID_ARGUMENT) { accepted.getValue("logs").send("no way back") }
        fails(ErrorKind.CLOSED) { logs.send("after close") }

        accepted.getValue("calls").abort(7, "busy")
        val error = fails(ErrorKind.CLOSED_BY_PEER) { calls.recv() }
        assertEquals(7L to "busy", error.code to error.reason)
        client.abort(8)
        assertEquals(8, fails(ErrorKind.CLOSED_BY_PEER) { server.recv() }.code)
        client.close()
        assertNull(server.acceptChannel())
    }

    @Test
    fun `either end can rebind at any time`() = bounded {
        val (client, server) = pair()
        repeat(3) {
            client.rebind()
            server.rebind()
            server.send("$it")
            assertEquals("$it", client.recv().text())
        }
    }

    @Test
    fun `datagrams arrive`() = bounded {
        val (client, server) = pair()
        client.sendDatagram(ByteArray(client.maxDatagramSize))
        client.sendDatagram(byteArrayOf(2))
        fails(ErrorKind.TOO_LARGE) { client.sendDatagram(ByteArray(client.maxDatagramSize + 1)) }
        assertEquals(client.maxDatagramSize, server.recvDatagram()?.size)
        assertContentEquals(byteArrayOf(2), server.datagrams().first())
        client.close()
        assertNull(server.recvDatagram())
    }

    @Test
    fun `send pushes back when nobody reads`() = bounded {
        val (client, server) = pair { sendBuffer = 65_536 }
        val message = ByteArray(32_768)
        var sent = 0
        withTimeoutOrNull(500.milliseconds) { while (sent < 10_000) client.send(message).also { sent++ } }
        assertTrue(sent < 2000 && client.stats().getValue("bytes_queued") < 100_000)
        launch { client.close() }
        var received = 0
        server.messages().collect { received++ }
        assertEquals(sent, received)
    }

    @Test
    fun `many threads share a connection`() = bounded(Dispatchers.IO) {
        val (client, server) = pair { sendBuffer = 64 }
        val readers = List(4) { async { server.messages().map { it.decodeToString().toInt() }.toList() } }
        List(4) { thread -> launch { repeat(500) { client.send("${thread * 500 + it}") } } }.joinAll()
        client.close()
        assertEquals((0 until 2000).toList(), readers.awaitAll().flatten().sorted())
    }

    @Test
    fun `threads that race for short and long messages each get whole ones`() = bounded(Dispatchers.IO) {
        val (client, server) = pair()
        val sizes = List(300) { Random(it).nextInt(40_000) }
        val readers = List(4) { async { server.messages().toList() } }
        client.use { sizes.forEach { client.send(Random(it).nextBytes(it)) } }
        val received = readers.awaitAll().flatten()
        assertEquals(sizes.sorted(), received.map { it.size }.sorted())
        received.forEach { assertContentEquals(Random(it.size).nextBytes(it.size), it) }
    }

    @Test
    fun `a caller with no dispatcher can block without holding up others`() = bounded {
        val (client, server) = pair()
        val unconfined = launch(Dispatchers.Unconfined, CoroutineStart.UNDISPATCHED) {
            server.recv()
            (server as AutoCloseable).close()
        }
        client.send("go")
        unconfined.join()
        assertEquals(State.ENDED, server.state)
    }
}

class TcpConnectionTest : ConnectionTest(TCP)

class UdpConnectionTest : ConnectionTest(UDP)
