package hushwire

import kotlinx.coroutines.CoroutineStart.UNDISPATCHED
import kotlinx.coroutines.async
import kotlinx.coroutines.awaitAll
import kotlinx.coroutines.flow.buffer
import kotlinx.coroutines.flow.first
import kotlinx.coroutines.flow.map
import kotlinx.coroutines.flow.toList
import kotlin.test.Test
import kotlin.test.assertContains
import kotlin.test.assertEquals
import kotlin.test.assertFailsWith
import kotlin.test.assertNotNull

private val numbers = List(10) { "$it" }

/** Trouble that passes ends no reconnecting client, and what each end is told of it is true. */
class TroubleTest : OverLink(TCP) {
    @Test
    fun `keepTrying outlives a refusal and a close`() = bounded {
        val trust = Trust.keys(carolsKey)
        listenAsBob(trust).use { listener ->
            val client = connect(listener.address, alice, bob.publicKey) { keepTrying = true }
            client.send("reading")
            assertEquals(ErrorKind.REFUSED, client.events().first().error?.kind)
            trust.add(alice.publicKey)
            listener.accept().close(7)
            assertEquals("reading", listener.accept().use { it.recv().text() })
            client.close()
        }
    }

    @Test
    fun `a handler that throws leaves the channel to the next`() = bounded {
        val stored = mutableListOf<String?>()
        suspend fun handle(connection: Connection, failsAt: String?) = connection.use {
            assertNotNull(connection.acceptChannel()).use { logs ->
                logs.messages().collect { message ->
                    check(message.text() != failsAt)
                    stored += message.text()
                    logs.confirm()
                }
            }
        }
        listenAsBob { confirm = Confirm.MANUAL }.use { listener ->
            val (client, first) = listener.pair { reconnect = true }
            client.openChannel("logs").use { logs -> numbers.forEach { logs.send(it) } }
            assertFailsWith<IllegalStateException> { handle(first, failsAt = "3") }
            handle(listener.accept(), failsAt = null)
            assertEquals<List<String?>>(numbers, stored)
        }
    }

    @Test
    fun `confirming by id leaves what an operator read ahead and dropped`() = bounded {
        val (client, server) = pair { confirm = Confirm.MANUAL }
        client.sendMany(numbers.map { it.toByteArray() })
        client.ping()
        val id = server.messages().map { assertNotNull(server.messageId) }.buffer().first()
        assertEquals(10, server.stats()["messages_received"])
        fails(ErrorKind.INVALID_ARGUMENT) { server.confirm("1") }
        server.confirm(id)
        eventually { client.stats()["messages_unconfirmed"] == 9L }
        server.confirm()
    }

    @Test
    fun `two coroutines that receive at once get an error, and never the other's id`() = bounded {
        val (client, server) = pair()
        val readers = List(2) { async(start = UNDISPATCHED) { server.recv() } }
        repeat(2) { client.send("reading") }
        readers.awaitAll()
        assertContains(fails(ErrorKind.INVALID_ARGUMENT) { server.messageId }.message.orEmpty(), "several tasks")
        fails(ErrorKind.INVALID_ARGUMENT) { server.confirm() }
    }

    @Test
    fun `only finish ends a whole channel cleanly`() = bounded {
        val (client, server) = pair()
        for (finishes in listOf(true, false)) {
            // On a nullable channel this is the standard library's `use`, which only closes.
            val photo: Channel? = client.openChannel("photo", whole = true).takeIf { it.label == "photo" }
            runCatching {
                photo.use {
                    it?.send("piece")
                    check(finishes)
                    it?.finish()
                }
            }
            val pieces = assertNotNull(server.acceptChannel()).messages().map { it.text() }
            if (finishes) {
                assertEquals(listOf("piece"), pieces.toList())
            } else {
                assertEquals(1, fails(ErrorKind.CLOSED_BY_PEER) { pieces.toList() }.code)
            }
        }
    }

    @Test
    fun `half a photo doesn't pass for a whole one`() = bounded {
        val first = listenAsBob()
        val (client, old) = first.pair { reconnect = true }
        val photos = listOf(false, true).map { client.openChannel("photo", whole = it).apply { send("head") } }
        for (photo in photos) {
            assertNotNull(old.acceptChannel()).run { assertEquals("head" to false, recv().text() to startsMidway) }
            photo.flush()
        }
        first.shutdown()
        photos.forEach { it.send("tail") }
        listen(first.address, bob, alice.publicKey, patient).use { second ->
            second.accept().use { new ->
                val (plain, whole) = List(2) { assertNotNull(new.acceptChannel()) }
                assertEquals(
                    Triple("tail", true, false),
                    Triple(plain.recv().text(), plain.startsMidway, new.startsMidway),
                )
                fails(ErrorKind.TRUNCATED) { whole.recv() }
                fails(ErrorKind.UNCONFIRMED) { client.close() }
            }
        }
    }
}

private val carolsKey = Identity.generate().publicKey
