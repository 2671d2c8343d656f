package hushwire

import hushwire.Access.Companion.BOTH
import hushwire.Access.Companion.READ
import hushwire.Access.Companion.WRITE
import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.cancelAndJoin
import kotlinx.coroutines.flow.first
import kotlinx.coroutines.launch
import kotlinx.coroutines.withContext
import org.junit.jupiter.api.io.TempDir
import java.io.File
import java.net.DatagramPacket
import kotlin.test.Test
import kotlin.test.assertContains
import kotlin.test.assertEquals
import kotlin.test.assertFalse
import kotlin.test.assertNotEquals
import kotlin.test.assertNotNull
import kotlin.test.assertNull
import kotlin.test.assertTrue
import kotlin.time.Duration
import kotlin.time.Duration.Companion.milliseconds

private val founder = Identity.generate()
private val deputy = Identity.generate()

/** An owner, an operator, Alice as `sensor` and Bob as `logger`. A grant has the access of those two, in order. */
private class Site(private val folder: File, vararg grants: Triple<String, Access, Access>) {
    val owner = Team.create(path("owner"), founder).apply {
        add("sensor", alice.publicKey)
        add("logger", "${bob.publicKey} a comment")
        add("operator", deputy.publicKey)
        promote("operator", Role.OPERATOR)
        for ((label, sensor, logger) in grants) {
            define(label)
            grant("sensor", label, sensor)
            grant("logger", label, logger)
        }
    }

    fun path(name: String) = folder.resolve(name).path

    /** The device's file, which is the owner's as of the first time that it is asked for. */
    fun file(name: String) = path(name).also { if (!File(it).exists()) File(path("owner")).copyTo(File(it)) }

    fun copy(name: String) = Team.open(file(name), deputy)

    fun listen(address: String) = listen(address, bob, copy("logger"), patient)

    suspend fun connect(address: String) = connect(address, alice, Trust.team(file("sensor")), patient)
}

private fun Team.member(name: String) = members().single { it.name == name }

class TeamFileTest {
    @TempDir
    lateinit var folder: File

    @Test
    fun `every command shows in the members and the log`() {
        val team = Site(folder, Triple("up", WRITE, READ), Triple("chat", BOTH, BOTH)).owner
        team.setAddress("sensor", "sensor:7411")
        val sensor = team.member("sensor")
        assertEquals(alice.publicKey to Role.MEMBER, sensor.key to sensor.role)
        assertEquals("tcp://sensor:7411" to mapOf("chat" to BOTH, "up" to WRITE), sensor.address to sensor.labels)
        assertEquals(team.members().toSet(), team.members().toSet())
        assertEquals(listOf("chat", "up"), team.labels())

        team.setAddress("sensor", null)
        team.revoke("sensor", "up")
        team.undefine("chat")
        assertEquals(null to emptyMap(), team.member("sensor").run { address to labels })
        assertNotEquals(sensor, team.member("sensor"))
        team.remove("sensor")
        team.promote("logger", Role.ADMIN)
        team.demote("operator")
        assertEquals(listOf(Role.ADMIN, Role.MEMBER, Role.OWNER), team.members().map { it.role })
        assertFalse(team.hasEnded)
        team.end()
        assertTrue(team.hasEnded)
        val last = team.log().last()
        assertEquals(Triple("owner", "end", null), Triple(last.author, last.command, last.lost))
        assertEquals("${last.id.take(8)} owner: end", "$last")
    }

    @Test
    fun `the last owner must say so to step down`() {
        val team = Team.create(folder.resolve("team").path, founder, name = "me")
        fails(ErrorKind.DENIED) { team.demote("me") }
        team.demote("me", lastOwner = true)
        assertEquals(Role.MEMBER, team.member("me").role)
    }

    @Test
    fun `a role or an argument that won't do changes nothing`() = bounded {
        val site = Site(folder)
        val (team, before) = site.owner to site.owner.log()
        assertContains("${fails(ErrorKind.DENIED) { site.copy("owner").end() }}", "owner")
        fails(ErrorKind.INVALID_KEY) { team.add("new", "not a key") }
        fails(ErrorKind.INVALID_ARGUMENT) { team.remove("nobody") }
        fails(ErrorKind.INVALID_ARGUMENT) { team.define("\uD800") }
        fails(ErrorKind.INVALID_ARGUMENT) { team.setAddress("logger", "no port") }
        fails(ErrorKind.INVALID_ARGUMENT) { team.sync("nobody") }
        fails(ErrorKind.INVALID_ARGUMENT) { Team.create(site.path("owner"), founder) }
        fails(ErrorKind.INVALID_ARGUMENT) { Team.open(site.path("owner")).define("up") }
        fails(ErrorKind.INVALID_ARGUMENT) { Team.open(site.path("owner")).sync("logger") }
        fails(ErrorKind.IO) { team.merge(site.path("missing")) }
        assertEquals(before, team.log())
    }

    @Test
    fun `a damaged file is named and never overwritten`() {
        val site = Site(folder)
        val file = File(site.path("owner"))
        val damaged = file.readText().dropLast(40).also(file::writeText)
        assertContains("${fails(ErrorKind.INVALID_KEY) { Team.open(file.path) }}", "line 6")
        fails(ErrorKind.INVALID_KEY) { Trust.team(file.path) }
        fails(ErrorKind.INVALID_KEY) { site.owner.define("up") }
        assertEquals(damaged, file.readText())
    }

    @Test
    fun `the frozen sample opens`() {
        val sample = "../core/hushwire/tests/frozen/home.team"
        val team = Team.open(File(sample).copyTo(folder.resolve("home.team")).path)
        assertEquals(File("$sample.log").readLines(), team.log().map { "$it" })
        assertEquals("tcp://logger:7411" to mapOf("main" to READ), team.member("logger").run { address to labels })
        assertTrue(team.hasEnded)
    }

    @Test
    fun `sessions take a team`() {
        val site = Site(folder, Triple("main", WRITE, READ))
        val client = Session.client(alice, site.copy("sensor"))
        val server = Session.server(bob, site.copy("logger"))
        client.send("reading")
        repeat(10) {
            server.receive(client.outgoing())
            client.receive(server.outgoing())
        }
        assertEquals("sensor" to "reading", server.peerName to server.recv().text())
        fails(ErrorKind.DENIED) { server.send("order") }
    }

    @Test
    fun `a cancelled sync hangs up, on TCP and on UDP`() = bounded {
        val team = Site(folder).owner
        plainServer().use { server ->
            val job = launch { team.sync(server.address) { connectTimeout = Duration.INFINITE } }
            withContext(Dispatchers.IO) { server.accept() }.use { socket ->
                socket.soTimeout = PATIENCE.inWholeMilliseconds.toInt()
                assertTrue(socket.getInputStream().read() >= 0)
                job.cancelAndJoin()
                socket.getInputStream().readAllBytes()
            }
        }
        loopbackSocket().use { silent ->
            silent.soTimeout = PATIENCE.inWholeMilliseconds.toInt()
            val job = launch { team.sync("udp://127.0.0.1:${silent.localPort}") { connectTimeout = Duration.INFINITE } }
            withContext(Dispatchers.IO) { silent.receive(DatagramPacket(ByteArray(1), 1)) }
            job.cancelAndJoin()
        }
    }

    @Test
    fun `sync times out, and never reconnects`() = bounded {
        plainServer().use { server ->
            val team = Site(folder).owner
            val unused = File(folder, "outbox")
            val ignored =
                listOf<Options.() -> Unit>({ reconnect = true }, { keepTrying = true }, { outbox = "$unused" })
            for (option in ignored) {
                fails(ErrorKind.TIMEOUT) {
                    team.sync(server.address) {
                        connectTimeout = 50.milliseconds
                        option()
                    }
                }
            }
            assertEquals(false, unused.exists())
        }
    }
}

abstract class TeamTest(private val anywhere: String) {
    @TempDir
    lateinit var folder: File

    @Test
    fun `labels hold in each direction, for a member that is dialled by name`() = bounded {
        val site = Site(folder, Triple("main", WRITE, READ), Triple("down", READ, WRITE), Triple("chat", BOTH, BOTH))
        site.listen(anywhere).use { listener ->
            site.owner.setAddress("logger", listener.address)
            val sensor = connect("logger", alice, site.copy("sensor"), patient)
            listener.accept().use { logger ->
                assertEquals("logger" to "sensor", sensor.peerName to logger.peerName)
                sensor.send("reading")
                assertEquals("reading", logger.recv().text())
                fails(ErrorKind.DENIED) { logger.send("order") }
                fails(ErrorKind.DENIED) { sensor.recv() }
                fails(ErrorKind.DENIED) { sensor.openChannel("down", oneWay = true) }
                fails(ErrorKind.DENIED) { logger.openChannel("down") }
                for (label in listOf("down", "chat")) {
                    logger.openChannel(label, oneWay = label == "down").use {
                        it.send(label)
                        assertEquals(label, sensor.acceptChannel()?.recv().text())
                    }
                }
            }
            sensor.close()
        }
    }

    @Test
    fun `a peer that checks nothing gives a denied event`() = bounded {
        Site(folder).listen(anywhere).use { listener ->
            val (cheat, logger) = listener.pair()
            val channel = cheat.openChannel("secrets")
            assertEquals(ErrorKind.DENIED, logger.events().first { it.kind == EventKind.DENIED }.error?.kind)
            fails(ErrorKind.DENIED) { channel.recv() }
            fails(ErrorKind.TIMEOUT) { logger.acceptChannel(Duration.ZERO) }
        }
    }

    @Test
    fun `a revocation spreads from one sync and ends a channel`() = bounded {
        val site = Site(folder, Triple("up", WRITE, READ))
        site.listen(anywhere).use { listener ->
            val (sensor, logger) = site.connect(listener.address) to listener.accept()
            val sending = sensor.openChannel("up", oneWay = true).apply { send("unread") }
            val receiving = assertNotNull(logger.acceptChannel())
            val team = site.copy("operator").apply { revoke("sensor", "up") }
            assertEquals(emptyList(), team.sync(listener.address, patient))
            assertEquals(1, fails(ErrorKind.DENIED) { sending.flush() }.unconfirmed)
            fails(ErrorKind.DENIED) { receiving.recv() }
            eventually { site.copy("sensor").log() == team.log() }
            for (end in listOf(sensor, logger)) runCatching { end.close() }
        }
    }

    @Test
    fun `merge and sync report a loser`() = bounded {
        val site = Site(folder, Triple("up", WRITE, READ))
        val trust = Trust.team(site.copy("logger"))
        val secret: Options.() -> Unit = {
            patient()
            psk = ByteArray(32) { 7 }
        }
        listen(anywhere, bob, trust, secret).use { listener ->
            val stale = site.copy("operator").apply { grant("sensor", "up", BOTH) }
            site.owner.demote("operator")
            fails(ErrorKind.HANDSHAKE_FAILED) { site.owner.sync(listener.address, patient) }
            site.owner.sync(listener.address, secret)
            val loser = site.owner.merge(site.path("operator")).single()
            assertEquals("grant sensor up both", loser.command)
            assertContains("$loser", assertNotNull(loser.lost))
            assertEquals(listOf(loser), stale.sync(listener.address, secret))
            assertEquals(listOf("$loser"), trust.notices())
            assertNull(stale.log().first().lost)
        }
    }
}

class TcpTeamTest : TeamTest(TCP)

class UdpTeamTest : TeamTest(UDP)
