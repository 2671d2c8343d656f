package hushwire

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
import kotlinx.coroutines.withContext
import kotlinx.coroutines.withTimeout
import kotlinx.coroutines.withTimeoutOrNull
import java.util.concurrent.atomic.AtomicInteger
import java.util.concurrent.locks.LockSupport
import kotlin.coroutines.EmptyCoroutineContext
import kotlin.random.Random
import kotlin.test.Test
import kotlin.test.assertEquals
import kotlin.test.assertFailsWith
import kotlin.test.assertNull
import kotlin.test.assertTrue
import kotlin.time.Duration
import kotlin.time.Duration.Companion.milliseconds

class CancellationTest {
    /** Sends numbers at about the pace of the shortest timeout, and checks that [receive] finds each in turn. */
    private fun losesNothing(oneThread: Boolean = false, receive: suspend (Connection, (ByteArray?) -> Unit) -> Unit) =
        bounded {
            val (client, server) = pair()
            launch(Dispatchers.IO) {
                repeat(400) {
                    LockSupport.parkNanos(Random.nextLong(2_000_000))
                    client.send("$it")
                }
            }
            var expected = 0
            withContext(if (oneThread) EmptyCoroutineContext else Dispatchers.Default) {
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
    fun `first and take leave the rest`() = bounded {
        val (client, server) = pair()
        repeat(5) { client.send("$it") }
        client.ping()
        val numbers = server.messages().map { it.text() }
        assertEquals("0", numbers.first())
        assertEquals(listOf("1", "2"), numbers.take(2).toList())
        assertEquals(3, server.stats()["messages_received"])
        assertEquals("3", server.recv().text())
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
    fun `withTimeout on one thread leaves no gap`() = losesNothing(oneThread = true) { connection, got ->
        got(withTimeoutOrNull(1.milliseconds) { connection.recv() })
    }

    @Test
    fun `an item that is being taken as withTimeout expires goes to the next call`() = bounded(Dispatchers.Default) {
        var isExpired = { false }
        var attempts = 0
        val kept = AtomicInteger()
        val inbox = Inbox(Changes({ 0u }, { _, _ -> false }, {}), kept) {
            if (attempts++ == 1) {
                while (!isExpired()) Thread.sleep(1)
                Next("late")
            } else {
                null
            }
        }
        assertFailsWith<TimeoutCancellationException> {
            withTimeout(1000.milliseconds) {
                isExpired = { coroutineContext.job.isCancelled }
                inbox.next(Duration.INFINITE)
            }
        }
        // On a machine so slow that the time ran out first, the item has not been taken yet.
        assertEquals(if (attempts == 2) 1 else 0, kept.get())
        assertEquals("late", inbox.next(PATIENCE))
        assertNull(inbox.poll())
        assertEquals(0, kept.get())
    }
}
