package hushwire

import hushwire.glue.RawConnection
import hushwire.glue.UniffiWithHandle
import kotlinx.coroutines.CoroutineScope
import kotlinx.coroutines.CoroutineStart.UNDISPATCHED
import kotlinx.coroutines.TimeoutCancellationException
import kotlinx.coroutines.async
import kotlinx.coroutines.awaitCancellation
import kotlinx.coroutines.cancelAndJoin
import kotlinx.coroutines.launch
import kotlinx.coroutines.runBlocking
import kotlinx.coroutines.withTimeout
import kotlin.concurrent.thread
import kotlin.test.Test
import kotlin.test.assertEquals
import kotlin.test.assertFailsWith
import kotlin.test.fail
import kotlin.time.Duration.Companion.milliseconds

fun List<Message>.texts() = map { it.data.text() }

/** Returns once they have all reached the peer. */
private suspend fun Connection.deliver(vararg texts: String) {
    sendMany(texts.map { it.utf8() })
    ping()
}

/** A receiver that confirms manually, and whose calls can be made to expire just as they take something. */
private class Expiring(raw: RawConnection, val sender: Connection) {
    private var beforeTaking = {}

    // The version is read after a call has checked for cancellation, and before it takes anything.
    val receiver = Connection(
        object : RawConnection(UniffiWithHandle, raw.uniffiCloneHandle()) {
            override fun version() = super.version().also { beforeTaking() }
        },
    )

    suspend fun expire(scope: CoroutineScope, vararg texts: String, call: suspend Connection.() -> Any?) {
        val expiry = assertFailsWith<TimeoutCancellationException> { withTimeout(1) { awaitCancellation() } }
        val waiting = scope.launch(start = UNDISPATCHED) { fail("got ${receiver.call()}") }
        // This thread must not run the receiver until the messages are there.
        thread { runBlocking { sender.deliver(*texts) } }.join()
        beforeTaking = { waiting.cancel(expiry) }
        waiting.join()
        beforeTaking = {}
    }
}

class BatchTest : OverLink(TCP) {
    private suspend fun expiring() = listenAsBob().use { listener ->
        val options = rawOptions {
            patient()
            confirm = Confirm.MANUAL
        }
        val raw = RawConnection.dial(listener.address, alice.raw, Trust.keys(bob.publicKey).raw, options)
        val sender = listener.accept()
        eventually(raw::tryConnected)
        Expiring(raw, sender)
    }

    @Test
    fun `a batch has what is ready, up to max, with the ids of messageId, and is empty at a clean end`() = bounded {
        val (client, server) = pair()
        client.deliver("a", "", "c", "d", "e")
        val first = server.recvMany(max = 2)
        assertEquals(listOf("a", ""), first.texts())
        assertEquals(server.messageId, first.last().id)
        assertEquals("c", server.recv().text())
        val rest = server.recvMany()
        assertEquals(listOf("d", "e"), rest.texts())
        assertEquals(server.messageId, rest.last().id)
        assertEquals(listOf("0-1", "0-2", "0-4", "0-5"), (first + rest).map { it.id.substringAfter('-') })
        for (max in listOf(0, -1)) fails(ErrorKind.INVALID_ARGUMENT) { server.recvMany(max) }

        client.openChannel("logs").use { it.send("line") }
        val logs = checkNotNull(server.acceptChannel())
        assertEquals(listOf("line"), logs.recvMany().texts())
        assertEquals(emptyList(), logs.recvMany())
        client.close()
        assertEquals(emptyList(), server.recvMany())
    }

    @Test
    fun `a batch that is cancelled or times out has taken nothing`() = bounded {
        val (client, server) = pair()
        fails(ErrorKind.TIMEOUT) { server.recvMany(timeout = 1.milliseconds) }
        val waiting = launch(start = UNDISPATCHED) { server.recvMany() }
        thread { runBlocking { client.deliver("a", "b") } }.join()
        waiting.cancelAndJoin()
        assertEquals(listOf("a", "b"), server.recvMany().texts())
    }

    @Test
    fun `a batch is confirmed in part by an id, or whole`() = bounded {
        val (client, server) = pair { confirm = Confirm.MANUAL }
        client.deliver("a", "b", "c")
        server.confirm(server.recvMany().first().id)
        var unconfirmed = 3L
        while (unconfirmed ==
            3L
        ) {
            unconfirmed = fails(ErrorKind.UNCONFIRMED) { client.flush(1.milliseconds) }.unconfirmed
        }
        assertEquals(2, unconfirmed)
        server.confirm()
        client.flush()
    }

    @Test
    fun `a batch beside another receive is an overlap, and its ids still confirm`() = bounded {
        val (client, server) = pair { confirm = Confirm.MANUAL }
        val single = async(start = UNDISPATCHED) { server.recv() }
        fails(ErrorKind.TIMEOUT) { server.recvMany(timeout = 1.milliseconds) }
        client.send("a")
        assertEquals("a", single.await().text())
        client.send("b")
        val batch = server.recvMany()
        fails(ErrorKind.INVALID_ARGUMENT) { server.messageId }
        server.confirm(batch.single().id)
        client.flush()
    }

    @Test
    fun `a batch that is being taken as withTimeout expires is kept, in order and unconfirmed`() = bounded {
        val late = expiring()
        val receiver = late.receiver
        late.expire(this, "a", "b", "c", "d") { recvMany() }
        assertEquals(4, receiver.stats()["messages_received"])
        receiver.confirm()
        fails(ErrorKind.INVALID_ARGUMENT) { receiver.recvMany(0) }

        assertEquals("a" to "0-1", receiver.recv().text() to receiver.messageId?.substringAfter('-'))
        val second = receiver.recvMany(1).single()
        assertEquals("b" to second.id, second.data.text() to receiver.messageId)
        receiver.confirm()
        fails(ErrorKind.CANCELLED) { receiver.close() }
        assertEquals(2, fails(ErrorKind.UNCONFIRMED) { late.sender.close() }.unconfirmed)
        assertEquals(listOf("c", "d"), receiver.recvMany().texts())
        receiver.close()
    }

    @Test
    fun `a message that recv has kept comes first in a batch, with its id, even after an overlap`() = bounded {
        val late = expiring()
        val receiver = late.receiver
        for (first in listOf(1, 3)) {
            late.expire(this, "kept", "next") { recv() }
            val batch = receiver.recvMany() + receiver.recvMany()
            assertEquals(listOf("kept", "next"), batch.texts())
            assertEquals(listOf("0-$first", "0-${first + 1}"), batch.map { it.id.substringAfter('-') })
            batch.forEach { receiver.confirm(it.id) }
            List(2) { launch(start = UNDISPATCHED) { receiver.recv() } }.forEach { it.cancelAndJoin() }
        }
        late.sender.close()
        receiver.close()
    }
}
