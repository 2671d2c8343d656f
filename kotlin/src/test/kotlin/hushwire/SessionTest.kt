package hushwire

import kotlin.random.Random
import kotlin.test.Test
import kotlin.test.assertContentEquals
import kotlin.test.assertEquals
import kotlin.test.assertFalse
import kotlin.test.assertNull
import kotlin.test.assertTrue
import kotlin.time.Duration.Companion.milliseconds

class SessionTest {
    private var client = Session.client(alice, bob.publicKey, patient)
    private var server = Session.server(bob, "${alice.publicKey} alice", patient)

    /** Carries bytes both ways until there are none. */
    private fun carry(piece: Int = 1200) {
        do {
            val moved = listOf(client to server, server to client).sumOf { (from, to) ->
                from.outgoing().also { it.asList().chunked(piece) { part -> to.receive(part.toByteArray()) } }.size
            }
        } while (moved > 0)
    }

    @Test
    fun `a batch never waits`() {
        assertEquals(emptyList(), server.recvMany())
        client.sendMany(listOf("a", "b", "c").map { it.utf8() })
        client.finish()
        client.openChannel("logs").use { it.send("line") }
        carry()
        assertEquals(listOf("a", "b") to false, server.recvMany(2).texts() to server.atEnd)
        assertEquals(server.recvMany().single().id, server.messageId)
        assertEquals(emptyList<Message>() to true, server.recvMany() to server.atEnd)
        assertEquals(listOf("line"), server.acceptChannel()?.recvMany()?.texts())
    }

    @Test
    fun `a whole conversation survives one-byte reads`() {
        assertEquals(State.HANDSHAKING to null, client.state to client.peer)
        client.send("early")
        assertNull(server.recv())
        carry(piece = 1)
        assertEquals(Triple(alice.publicKey, "alice", ""), Triple(server.peer, server.peerName, server.label))
        assertEquals(EventKind.CONNECTED, client.nextEvent()?.kind)
        assertContentEquals(client.exportKey("k", ByteArray(0), 32), server.exportKey("k", ByteArray(0), 32))

        client.sendMany(listOf(byteArrayOf(65), byteArrayOf(66)))
        client.send(byteArrayOf(67))
        client.finish()
        assertFalse(client.flush())
        carry()
        assertFalse(server.atEnd)
        assertNull(server.messageId)
        assertEquals(listOf("early", "A", "B", "C"), server.messages().map { it.text() }.toList())
        assertEquals("0-4", server.messageId?.substringAfter('-'))
        assertTrue(server.atEnd)
        carry()
        assertTrue(client.flush())

        client.ping()
        client.rekey()
        client.sendDatagram(ByteArray(client.maxDatagramSize))
        carry()
        assertEquals(EventKind.REKEYED, client.nextEvent()?.kind)
        assertEquals(1, client.stats()["key_epoch"])
        assertEquals(client.maxDatagramSize, server.recvDatagram()?.size)
        assertNull(server.recvDatagram())

        assertFalse(client.close(5, "done"))
        assertEquals(0, client.messages().count())
        carry()
        assertTrue(client.close())
        assertEquals(5L to "done", fails(ErrorKind.CLOSED_BY_PEER) { server.acceptChannel() }.run { code to reason })
    }

    @Test
    fun `channels don't wait either`() {
        client = Session.client(alice, "${bob.publicKey}") { sendBuffer = 10 }
        server = Session.server(bob, alice.publicKey) { confirm = Confirm.MANUAL }
        carry()
        assertNull(server.acceptChannel())
        val ours = client.openChannel("files", oneWay = true, priority = 1)
        ours.send("fills the buffer")
        fails(ErrorKind.WOULD_BLOCK) { ours.send("more") }
        fails(ErrorKind.WOULD_BLOCK) { ours.sendMany(listOf(byteArrayOf(1))) }
        carry()
        val theirs = checkNotNull(server.acceptChannel())
        assertEquals("files" to "fills the buffer", theirs.label to theirs.recv().text())
        assertFalse(ours.flush())
        theirs.confirm()
        carry()
        assertTrue(ours.use { it.flush() })
        carry()
        assertTrue(theirs.atEnd)

        val broken = client.openChannel("broken")
        carry()
        runCatching { broken.use { error("the disk failed") } }
        client.abort(9)
        carry()
        assertEquals(1, fails(ErrorKind.CLOSED_BY_PEER) { server.acceptChannel()?.recv() }.code)
        assertEquals(9, fails(ErrorKind.CLOSED_BY_PEER) { server.recv() }.code)
    }

    @Test
    fun `packets that are lost, repeated and reordered deliver each message once`() = bounded {
        val packets: Options.() -> Unit = {
            patient()
            datagram = true
        }
        client = Session.client(alice, bob.publicKey, packets)
        server = Session.server(bob, alice.publicKey, packets)
        val random = Random(1)
        suspend fun carryUntil(done: () -> Boolean) = eventually {
            for ((from, to) in listOf(client to server, server to client)) {
                if (from.timeout()?.isPositive() == false) from.tick()
                val sent = generateSequence { from.outgoing().takeIf { it.isNotEmpty() } }.toList()
                assertTrue(sent.all { it.size <= 1200 })
                (sent + sent.take(1)).filter { random.nextInt(10) > 0 }.shuffled(random).forEach(to::receive)
            }
            done()
        }

        val sent = List(30) { "$it".repeat(1000) }
        val received = mutableListOf<String?>()
        sent.forEach(client::send)
        carryUntil { client.state == State.OPEN }
        client.rebind()
        carryUntil {
            received += server.messages().map { it.text() }
            client.close()
        }
        assertEquals<List<String?>>(sent, received)
    }

    @Test
    fun `a carrier that ends early is a loss`() {
        carry()
        client.send("lost")
        client.receiveEnd()
        fails(ErrorKind.TRUNCATED) { client.recv() }
        assertFalse(client.atEnd)
        assertEquals(1, fails(ErrorKind.UNCONFIRMED) { client.close() }.unconfirmed)
        fails(ErrorKind.UNCONFIRMED) { client.flush() }
    }

    @Test
    fun `a changed bit is an error`() {
        carry()
        client.send("genuine")
        server.receive(client.outgoing().also { it[it.lastIndex] = it.last().inc() })
        fails(ErrorKind.TAMPERED) { server.recv() }
    }

    @Test
    fun `tick ends a handshake that takes too long`() {
        client = Session.client(trust = listOf(bob.publicKey)) { connectTimeout = 20.milliseconds }
        while (client.state == State.HANDSHAKING) {
            Thread.sleep(checkNotNull(client.timeout()).inWholeMilliseconds)
            client.tick()
        }
        fails(ErrorKind.TIMEOUT) { client.recv() }
        assertNull(client.timeout())
    }

    @Test
    fun `ask pauses the handshake until the key is trusted`() {
        val trust = Trust.firstUse()
        client = Session.client(alice, trust) {
            patient()
            ask = true
        }
        server = Session.server(bob, listOf(alice.publicKey), patient)
        carry()
        val event = checkNotNull(client.nextEvent())
        assertEquals(EventKind.UNKNOWN_PEER to bob.publicKey, event.kind to event.peer)
        trust.add(bob.publicKey)
        while (client.state == State.HANDSHAKING) {
            client.tick()
            carry()
        }
        assertEquals(State.OPEN, client.state)
    }

    @Test
    fun `no order of calls gives an internal error or a foreign exception`() {
        val random = Random(1)
        val codes = listOf(0, 1, -1, Long.MAX_VALUE)
        val calls = listOf<Session.() -> Any?>(
            { send(random.nextBytes(random.nextInt(100))) }, { recv() }, { flush() }, { confirm() }, { finish() },
            { openChannel("x").also { it.close() }.send("y") }, { acceptChannel()?.recv() }, { ping() }, { rekey() },
            { exportKey("", ByteArray(0), random.nextInt(-5, 50)) }, { sendDatagram(ByteArray(3)) }, { recvDatagram() },
            { abort(codes.random(random)) }, { close(codes.random(random)) }, { tick() }, { timeout() }, { stats() },
            { receive(random.nextBytes(random.nextInt(9))) }, { receiveEnd() }, { nextEvent() }, { outgoing() },
        ) + List(8) { { carry() } }
        repeat(100) {
            client = Session.client(alice, bob.publicKey)
            server = Session.server(bob, alice.publicKey)
            repeat(25) {
                try {
                    calls.random(random)(if (random.nextBoolean()) client else server)
                } catch (error: HushwireException) {
                    assertTrue(error.kind != ErrorKind.INTERNAL, error.message)
                }
            }
        }
    }
}
