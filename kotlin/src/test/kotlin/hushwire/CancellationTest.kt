package hushwire

import hushwire.glue.RawConnection
import hushwire.glue.UniffiWithHandle
import kotlinx.coroutines.CoroutineStart.UNDISPATCHED
import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.TimeoutCancellationException
import kotlinx.coroutines.awaitCancellation
import kotlinx.coroutines.cancel
import kotlinx.coroutines.cancelAndJoin
import kotlinx.coroutines.delay
import kotlinx.coroutines.flow.first
import kotlinx.coroutines.flow.map
import kotlinx.coroutines.flow.take
import kotlinx.coroutines.flow.toList
import kotlinx.coroutines.job
import kotlinx.coroutines.launch
import kotlinx.coroutines.runBlocking
import kotlinx.coroutines.withContext
import kotlinx.coroutines.withTimeout
import kotlinx.coroutines.withTimeoutOrNull
import java.util.concurrent.locks.LockSupport
import kotlin.concurrent.thread
import kotlin.random.Random
import kotlin.test.Test
import kotlin.test.assertEquals
import kotlin.test.assertFailsWith
import kotlin.test.assertTrue
import kotlin.test.fail
import kotlin.time.Duration
import kotlin.time.Duration.Companion.milliseconds

class CancellationTest : OverLink(TCP) {
    /** Sends numbers at about the pace of the shortest timeout, and checks that [receive] finds each in turn. */
    private fun losesNothing(receive: suspend (Connection, (ByteArray?) -> Unit) -> Unit) =
        bounded {
            val (client, server) = pair()
            launch(Dispatchers.IO) {
                repeat(400) {
                    LockSupport.parkNanos(Random.nextLong(2_000_000))
                    client.send("$it")
                }
            }
            var expected = 0
            withContext(Dispatchers.Default) {
                while (expected < 400) receive(server) { if (it != null) assertEquals("${expected++}", it.text()) }
            }
        }

    @Test
    fun `every pending call ends when it is cancelled`() = bounded {
        listenAsBob().use { listener ->
            val (client, server) = listener.pair()
            client.nextEvent()
            client.send("unread")
            val calls = listOf<suspend () -> Any?>(
                { client.recv() },
                { client.recv(PATIENCE) },
                { client.messages().first() },
                { client.acceptChannel() },
                { client.recvDatagram() },
                { client.nextEvent(PATIENCE) },
                { client.flush() },
                { listener.accept() },
                { listener.events().first() },
            )
            for (call in calls) {
                val job = launch(start = UNDISPATCHED) { call() }
                assertTrue(job.isActive)
                job.cancelAndJoin()
            }
            server.send("still here")
            assertEquals("still here" to "unread", client.recv().text() to server.recv().text())
        }
    }

    @Test
    fun `a cancelled connect hangs up`() = bounded {
        plainServer().use { server ->
            val job = launch { connect(server.address, alice, bob.publicKey) { connectTimeout = Duration.INFINITE } }
            withContext(Dispatchers.IO) { server.accept() }.use { socket ->
                socket.soTimeout = PATIENCE.inWholeMilliseconds.toInt()
                assertTrue(socket.getInputStream().read() >= 0)
                job.cancelAndJoin()
                socket.getInputStream().readAllBytes()
            }
        }
    }

    @Test
    fun `a cancelled close goes on, and another call gives its outcome`() = bounded {
        val (client, server) = pair()
        client.send("unread")
        launch(start = UNDISPATCHED) { client.close() }.cancelAndJoin()
        server.close()
        assertEquals(1, fails(ErrorKind.UNCONFIRMED) { client.close() }.unconfirmed)
    }

    @Test
    fun `a cancelled use doesn't wait, still delivers, and closes with code 1`() = bounded {
        val (client, server) = pair()
        launch(start = UNDISPATCHED) {
            client.use {
                it.send("sent")
                awaitCancellation()
            }
        }.cancelAndJoin()
        assertEquals("sent", server.recv().text())
        assertEquals(1, fails(ErrorKind.CLOSED_BY_PEER) { server.recv() }.code)
    }

    @Test
    fun `a coroutine that is already cancelled takes nothing`() = bounded {
        val (client, server) = pair()
        client.send("waiting")
        client.ping()
        launch {
            coroutineContext.job.cancel()
            server.recv()
        }.join()
        assertEquals("waiting", server.recv().text())
    }

    @Test
    fun `a coroutine that is already cancelled sends nothing`() = bounded {
        val (client, server) = pair()
        launch {
            coroutineContext.job.cancel()
            client.send("cancelled")
        }.join()
        client.send("next")
        assertEquals("next", server.recv().text())
    }

    @Test
    fun `a withTimeout that expires has taken nothing`() = bounded {
        val (client, server) = pair()
        repeat(20) {
            assertEquals(null, withTimeoutOrNull(1.milliseconds) { server.recv() })
            client.send("$it")
            assertEquals("$it", withTimeout(PATIENCE) { server.recv() }.text())
        }
    }

    @Test
    fun `first and take leave the rest`() = bounded {
        val (client, server) = pair()
        repeat(5) { client.send("$it") }
        client.ping()
        val numbers = server.messages().map { it.text() }
        assertEquals("0", numbers.first())
        assertEquals(listOf("1", "2"), numbers.take(2).toList())
        assertEquals(3, server.stats()["messages_received"])
        assertEquals("3", server.recv(Duration.ZERO).text())
    }

    @Test
    fun `cancelling collectors at random leaves no gap`() = losesNothing { connection, got ->
        withContext(Dispatchers.Default) {
            val collector = launch { connection.messages().collect(got) }
            delay(1)
            collector.cancel("enough")
        }
    }

    @Test
    fun `timeouts of recv leave no gap`() = losesNothing { connection, got ->
        try {
            got(connection.recv(1.milliseconds))
        } catch (error: HushwireException) {
            assertEquals(ErrorKind.TIMEOUT, error.kind)
        }
    }

    @Test
    fun `withTimeout around the handling leaves no gap`() = losesNothing { connection, got ->
        withTimeoutOrNull(1.milliseconds) { got(connection.recv()) }
    }

    @Test
    fun `a message that is being taken as withTimeout expires is kept, and not confirmed`() = bounded {
        val expiry = assertFailsWith<TimeoutCancellationException> { withTimeout(1) { awaitCancellation() } }
        listenAsBob().use { listener ->
            val options = rawOptions {
                patient()
                confirm = Confirm.MANUAL
            }
            val raw = RawConnection.dial(listener.address, alice.raw, Trust.keys(bob.publicKey).raw, options)
            val sender = listener.accept()
            eventually(raw::tryConnected)
            // The version is read after a call has checked for cancellation, and before it takes anything.
            var beforeTaking = {}
            val receiver = Connection(
                object : RawConnection(UniffiWithHandle, raw.uniffiCloneHandle()) {
                    override fun version() = super.version().also { beforeTaking() }
                },
            )

            val waiting = launch(start = UNDISPATCHED) { fail("got ${receiver.recv().text()}") }
            sender.send("late")
            // This thread must not run the receiver until the message is there.
            thread { runBlocking { sender.ping() } }.join()
            beforeTaking = { waiting.cancel(expiry) }
            waiting.join()
            assertEquals(1, receiver.stats()["messages_received"])

            receiver.confirm()
            fails(ErrorKind.CANCELLED) { receiver.close() }
            assertEquals(1, fails(ErrorKind.UNCONFIRMED) { sender.close() }.unconfirmed)
            assertEquals("late", receiver.recv().text())
            receiver.close()
        }
    }
}
