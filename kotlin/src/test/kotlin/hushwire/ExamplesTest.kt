package hushwire

import carrier.deliver
import home.found
import home.measure
import home.silence
import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.async
import kotlinx.coroutines.delay
import kotlinx.coroutines.flow.flowOf
import kotlinx.coroutines.flow.map
import kotlinx.coroutines.flow.toList
import kotlinx.coroutines.launch
import org.junit.jupiter.api.io.TempDir
import outage.sendAll
import outage.storeAll
import phone.report
import java.io.File
import kotlin.test.Test
import kotlin.test.assertContains
import kotlin.test.assertEquals
import kotlin.test.assertFailsWith
import kotlin.test.assertTrue

class ExamplesTest : OverLink(TCP) {
    @TempDir
    lateinit var folder: File

    @Test
    fun `the manual's code is the examples' code`() {
        val page = File("../docs/languages/kotlin.md").readText()
        val blocks = Regex("```(?:kotlin|xml)\n(.*?)```", RegexOption.DOT_MATCHES_ALL).findAll(page).toList()
        val examples = File("../examples/kotlin")
        val sources = (examples.resolve("src").walk().drop(1) + examples.resolve("pom.xml")).map { it.readText() }
        fun String.words() = trim().replace(Regex("\\s+"), " ")
        assertTrue(blocks.isNotEmpty())
        for (code in blocks.map { it.groupValues[1] }) assertTrue(sources.any { code.words() in it.words() }, code)
    }

    @Test
    fun `the sensor reaches the logger, which outlives a client that fails`() = bounded(Dispatchers.IO) {
        bob.save(folder.resolve("logger.key").path)
        alice.save(folder.resolve("sensor.key").path)
        folder.resolve("sensors.keys").writeText("${alice.publicKey} kitchen\n")
        java("logger.LoggerKt", TCP).directory(folder).use { logger ->
            val address = logger.inputReader().readLine().removePrefix("listening on ")
            connect(address, alice, bob.publicKey, patient).close(9)
            assertContains(logger.errorReader().readLine(), "kitchen")
            java("sensor.SensorKt", address, "${bob.publicKey}").directory(folder).use { assertEquals(0, it.status()) }
            assertEquals("""kitchen: {"celsius": 21.5}""", logger.inputReader().readLine())
        }
    }

    @Test
    fun `the phone keeps its identity and the server's key as bytes`() = bounded {
        val vault = mutableMapOf<String, ByteArray>()
        val address = "unix:${folder.resolve("socket")}"
        val whileAway = async { report(address, vault) }
        delay(100)
        listen(address, bob, Trust.anyone()).use { listener ->
            val phones = List(2) { launch ->
                val phone = async { listener.accept().use { it.peer to it.recv().text() } }
                assertEquals("delivered", if (launch == 0) whileAway.await() else report(address, vault))
                assertEquals(bob.publicKey, PublicKey.fromBytes(vault.getValue(address)))
                phone.await()
            }
            assertEquals(setOf(Identity.fromSeed(vault.getValue("seed")).publicKey to "battery: 80%"), phones.toSet())
        }
        listen(address, alice, Trust.anyone()).use {
            assertContains(report(address, vault), alice.publicKey.fingerprint)
        }
    }

    @Test
    fun `each reading is stored once though the logger fails`() = bounded {
        listenAsBob { confirm = Confirm.MANUAL }.use { listener ->
            val stored = mutableMapOf<String, String?>()
            val sensor = launch { sendAll(listener.address, alice, bob.publicKey, flowOf("21.5", "21.6")) }
            assertFailsWith<IllegalStateException> {
                storeAll(listener.accept()) { id, reading ->
                    stored[id] = reading.text()
                    error("the disk failed")
                }
            }
            storeAll(listener.accept()) { id, reading -> stored.putIfAbsent(id, reading.text()) }
            sensor.join()
            assertEquals(listOf("21.5", "21.6"), stored.values.toList())
        }
    }

    @Test
    fun `the team's sensor reports until it is silenced`() = bounded {
        val owner = Identity.generate()
        val home = folder.resolve("home.team")
        val address = "unix:${folder.resolve("socket")}"
        found(home.path, owner, alice.publicKey, bob.publicKey, address)
        val (sensor, logger) = listOf("sensor", "logger").map { home.copyTo(folder.resolve("$it.team")).path }
        listen(address, bob, Trust.team(logger)).use { listener ->
            val reading = async { listener.accept().use { it.acceptChannel()?.messages()?.toList()?.single() } }
            measure(sensor, alice)
            assertEquals("21.5", reading.await().text())
            silence(home.path, owner)
            fails(ErrorKind.DENIED) { measure(sensor, alice) }
        }
    }

    @Test
    fun `a session on a plain socket talks to a listener`() = bounded {
        listenAsBob { confirm = Confirm.MANUAL }.use { listener ->
            val replies = mutableListOf<String?>()
            val carrier = launch(Dispatchers.IO) {
                val session = Session.client(alice, bob.publicKey, patient)
                listener.plainClient().use { socket -> deliver(session, socket, "21.5") { replies += it.text() } }
            }
            listener.accept().use { server ->
                assertEquals("21.5", server.recv().text())
                server.send("thanks")
                server.flush()
                server.confirm()
                assertEquals(emptyList(), server.messages().map { it.text() }.toList())
            }
            carrier.join()
            assertEquals(listOf<String?>("thanks"), replies)
        }
    }
}
