package hushwire

import kotlinx.coroutines.CoroutineStart.UNDISPATCHED
import kotlinx.coroutines.cancelAndJoin
import kotlinx.coroutines.flow.first
import kotlinx.coroutines.flow.map
import kotlinx.coroutines.flow.toList
import kotlinx.coroutines.launch
import kotlinx.coroutines.runBlocking
import kotlinx.coroutines.withTimeoutOrNull
import org.junit.jupiter.api.io.TempDir
import java.io.File
import java.lang.ref.Reference
import kotlin.test.Test
import kotlin.test.assertContains
import kotlin.test.assertEquals
import kotlin.test.assertFailsWith
import kotlin.test.assertFalse
import kotlin.test.assertNull
import kotlin.test.assertTrue
import kotlin.time.Duration.Companion.milliseconds

/** Sends a message to an outbox, and exits without closing. */
object OutboxExiter {
    @JvmStatic
    fun main(args: Array<String>) = runBlocking {
        val connection = connect(args[0], Identity.load(args[1]), args[2]) {
            closeTimeout = PATIENCE * 2
            outbox = args[3]
        }
        connection.send("kept")
        Reference.reachabilityFence(connection)
    }
}

class OutboxTest : OverLink(TCP) {
    @TempDir
    lateinit var folder: File

    private val path get() = "$folder/outbox"

    /** The address of a logger that has stopped. */
    private val away = listenAsBob().use { it.address }

    private suspend fun sensor(address: String, options: Options.() -> Unit = {}) =
        connect(address, alice, bob.publicKey) {
            patient()
            outbox = path
            options()
        }

    /** Runs the sensor again, with its logger there, and gives the main channel's messages. */
    private suspend fun backlog(count: Int) = listenAsBob().use { listener ->
        val (sensor, logger) = listener.pair { outbox = path }
        List(count) { logger.recv().text()?.trim() }.also {
            sensor.close()
            assertNull(logger.recv())
        }
    }

    private fun reading(number: Int) = "$number".padEnd(1000)

    @Test
    fun `what is sent while the logger is away arrives in the next run, in order and with labels`() = bounded {
        sensor(away).use { sensor ->
            assertNull(sensor.peer)
            sensor.send("1")
            sensor.openChannel("logs", oneWay = true).use { logs -> listOf("a", "b").forEach { logs.send(it) } }
            sensor.sendMany(listOf("2".utf8(), "3".utf8()))
            assertEquals(5, sensor.stats()["outbox_messages"])
        }
        listenAsBob().use { listener ->
            val (sensor, logger) = listener.pair { outbox = path }
            assertEquals(5, sensor.events().first { it.kind == EventKind.BACKLOG }.count)
            assertEquals(listOf("1", "2", "3"), List(3) { logger.recv().text() })
            val logs = checkNotNull(logger.acceptChannel())
            assertEquals("logs" to listOf("a", "b"), logs.label to List(2) { logs.recv().text() })
            eventually { sensor.stats()["outbox_messages"] == 0L }
        }
    }

    @Test
    fun `connect, send and close deliver to a logger that is there`() = bounded {
        listenAsBob().use { listener ->
            launch { sensor(listener.address).use { it.send("21.5") } }
            assertEquals(listOf("21.5"), listener.accept().use { it.messages().map { m -> m.text() }.toList() })
        }
    }

    @Test
    fun `one connection has the folder at a time, and every way of closing frees it`() = bounded {
        sensor(away).use {
            assertContains(fails(ErrorKind.IO) { sensor(away) }.message.orEmpty(), "another program or connection")
            it.send("returned")
        }
        val failure = assertFailsWith<IllegalStateException> {
            sensor(away).use {
                it.send("threw")
                error("the sensor broke")
            }
        }
        assertEquals(emptyList(), failure.suppressedExceptions)
        (sensor(away).apply { send("blocked") } as AutoCloseable).close()
        assertEquals(listOf("returned", "threw", "blocked"), backlog(3))
    }

    @Test
    fun `a connect that is cancelled while it opens the folder frees it`() = bounded {
        repeat(5) {
            var opened: Connection? = null
            launch(start = UNDISPATCHED) { opened = sensor(away) }.cancelAndJoin()
            // Only if the other thread had finished before this one came to wait for it.
            opened?.close()
        }
        sensor(away).close()
    }

    @Test
    fun `a JVM that exits without closing keeps its message, and neither lingers nor reports a loss`() = bounded {
        alice.save("$folder/key")
        java("hushwire.OutboxExiter", away, "$folder/key", "${bob.publicKey}", path).use { process ->
            assertEquals(0, process.status())
            assertFalse("not confirmed" in process.errorReader().readText())
        }
        assertEquals(listOf("kept"), backlog(1))
    }

    @Test
    fun `a full outbox makes send wait, and a cancelled send stores nothing`() = bounded {
        sensor(away) { outboxLimit = 64L shl 10 }.use { sensor ->
            var count = 0
            while (true) {
                val sending = launch(start = UNDISPATCHED) { sensor.send(reading(count)) }
                if (sending.isActive) {
                    sending.cancelAndJoin()
                    break
                }
                count++
            }
            assertEquals(count.toLong(), sensor.events().first { it.kind == EventKind.OUTBOX_FULL }.count)
            assertNull(withTimeoutOrNull(20.milliseconds) { sensor.send("cancelled".padEnd(1000)) })
            val waiting = launch(start = UNDISPATCHED) { sensor.send(reading(count)) }
            assertTrue(waiting.isActive)

            listen(away, bob, alice.publicKey).use { listener ->
                sensor.rebind()
                listener.accept().use { logger ->
                    for (number in 0..count) assertEquals(reading(number), logger.recv().text())
                    waiting.join()
                    sensor.close()
                    assertNull(logger.recv())
                }
            }
        }
    }

    @Test
    fun `dropping the oldest is counted at both ends`() = bounded {
        val small: Options.() -> Unit = {
            outboxLimit = 64L shl 10
            outboxFull = OutboxFull.DROP_OLDEST
        }
        sensor(away, small).use { sensor ->
            repeat(200) { sensor.send(reading(it)) }
            eventually { sensor.stats().run { getValue("messages_dropped") + getValue("outbox_messages") } == 200L }
            val dropped = sensor.stats().getValue("messages_dropped")
            assertTrue(dropped > 100)

            listen(away, bob, alice.publicKey).use { listener ->
                sensor.rebind()
                listener.accept().use { logger ->
                    for (number in dropped.toInt()..199) assertEquals(reading(number), logger.recv().text())
                    assertEquals(dropped, logger.stats()["messages_missed"])
                    for (end in listOf(sensor, logger)) {
                        var told = 0L
                        while (told < dropped) told += end.events().first { it.kind == EventKind.DROPPED }.count ?: 0
                        assertEquals(dropped, told)
                    }
                    sensor.close()
                }
            }
        }
    }

    @Test
    fun `save waits neither for the logger nor for outboxSync`() = bounded {
        sensor(away) { outboxSync = PATIENCE * 2 }.use { sensor ->
            sensor.save()
            sensor.send("saved")
            sensor.save(PATIENCE)
            assertEquals(1, fails(ErrorKind.UNCONFIRMED) { sensor.flush(1.milliseconds) }.unconfirmed)
        }
    }

    @Test
    fun `what an outbox can't go with is refused`() = bounded {
        fails(ErrorKind.INVALID_ARGUMENT) { pair().first.save() }
        fails(ErrorKind.INVALID_ARGUMENT) { connect(away, trust = bob.publicKey) { outbox = path } }
        fails(ErrorKind.INVALID_ARGUMENT) { listenAsBob { outbox = path } }
        fails(ErrorKind.INVALID_ARGUMENT) { Session.client(alice, bob.publicKey) { outbox = path } }
    }
}
