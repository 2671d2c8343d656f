package hushwire

import archive.archive
import kotlinx.coroutines.cancel
import kotlinx.coroutines.cancelAndJoin
import kotlinx.coroutines.flow.first
import kotlinx.coroutines.flow.toList
import kotlinx.coroutines.launch
import org.junit.jupiter.api.io.TempDir
import java.io.File
import java.io.RandomAccessFile
import kotlin.random.Random
import kotlin.test.Test
import kotlin.test.assertContentEquals
import kotlin.test.assertEquals
import kotlin.test.assertNull

/** The key whose every byte is 0x42. */
private const val AGE_KEY = "AGE-SECRET-KEY-1GFPYYSJZGFPYYSJZGFPYYSJZGFPYYSJZGFPYYSJZGFPYYSJZGFPQ4EGAEX"
private const val AGE_RECIPIENT = "age1zvkyg2lqzraa2lnjvqej32nkuu0ues2s82hzrye869xeexvn73equnujwj"

class SealedTest {
    @TempDir
    lateinit var folder: File

    private fun path(name: String) = folder.resolve(name).path

    private fun files() = folder.list().orEmpty().sorted()

    @Test
    fun `the manual's example gives its reading back`() = bounded {
        assertEquals(listOf("21.5"), archive(folder.path, alice, bob))
    }

    @Test
    fun `a box takes text or bytes, and never prints its key`() {
        val box = SecretBox(SecretBox.generateKey())
        assertEquals("größe", box.open(box.seal("größe", "é"), "é".encodeToByteArray()).text())
        box.verify("größe".encodeToByteArray(), box.sign("größe"), "")
        for (message in listOf(0, 16384, 16385).map { Random.nextBytes(it) }) {
            assertContentEquals(message, box.open(box.seal(message, "topic"), "topic"))
        }
        fails(ErrorKind.TAMPERED) { box.verify("a", box.sign("a", "topic")) }
        fails(ErrorKind.INVALID_ARGUMENT) { box.seal("\ud800") }
        assertEquals("SecretBox", "$box")
    }

    @Test
    fun `an envelope goes to one key or several`() {
        val envelope = Envelope.seal("ask", listOf(alice.publicKey, bob.publicKey))
        val letter = Envelope.open(envelope.data, bob, Trust.anyone())
        assertNull(letter.sender)
        val reply = envelope.openReply(letter.reply("answer"))
        assertEquals("answer" to bob.publicKey, reply.message.text() to reply.sender)
        val signed = Envelope.seal("ask", bob.publicKey, alice).data
        assertEquals("alice", Envelope.open(signed, bob, "${alice.publicKey} alice").senderName)
        fails(ErrorKind.INVALID_ARGUMENT) { Envelope.seal("ask", emptyList()) }
    }

    @Test
    fun `a session's sealer obeys the team's revocation`() = bounded {
        val team = Team.create(path("team"), Identity.generate()).apply {
            add("sensor", alice.publicKey)
            add("logger", bob.publicKey)
            define("radio")
            grant("sensor", "radio", Access.WRITE)
            grant("logger", "radio", Access.READ)
        }
        val client = Session.client(alice, team, patient)
        val server = Session.server(bob, team, patient)
        eventually {
            server.receive(client.outgoing())
            client.receive(server.outgoing())
            client.state == State.OPEN && server.state == State.OPEN
        }
        val sealer = client.sealer("radio")
        val sealed = sealer.seal("21.5")
        assertEquals(4 + Sealer.OVERHEAD, sealed.size)
        assertEquals("21.5", server.opener("radio").open(sealed).text())
        team.revoke("sensor", "radio")
        fails(ErrorKind.DENIED) { sealer.seal("21.6") }
    }

    @Test
    fun `files take age's keys, and bad arguments leave nothing`() = bounded {
        File(path("plain")).writeText("21.5")
        fails(ErrorKind.INVALID_ARGUMENT) { sealFile(path("plain"), path("bad"), bob.publicKey, split = -1) }
        fails(ErrorKind.INVALID_ARGUMENT) { sealFile(path("plain"), path("bad"), emptyList<String>()) }
        sealFile(path("plain"), path("sealed"), listOf(AGE_RECIPIENT, "${bob.publicKey}"))
        fails(ErrorKind.INVALID_KEY) { unsealFile(path("sealed"), path("bad"), "password") }
        unsealFile(path("sealed"), path("copy"), AGE_KEY)
        assertEquals("21.5", File(path("copy")).readText())
        assertEquals(listOf("copy", "plain", "sealed"), files())
    }

    @Test
    fun `a cancelled file job leaves no file`() = bounded {
        RandomAccessFile(path("plain"), "rw").use { it.setLength(16L shl 30) }
        val job = launch { sealFile(path("plain"), path("sealed"), bob.publicKey) }
        eventually { files().size > 1 }
        job.cancelAndJoin()
        assertEquals(listOf("plain"), files())
    }

    @Test
    fun `a reader goes on where it stopped, unless it was closed or cancelled`() = bounded {
        val log = SignedLog.open(path("log"), alice)
        val hashes = log.use { List(70) { log.append("$it") } }
        fails(ErrorKind.CLOSED) { log.append("late") }
        fun reader() = LogReader.open(path("log"), alice.publicKey)

        val whole = reader()
        whole.use {
            assertEquals(hashes[0] to hashes[0], it.records().first().hash to it.lastHash)
            assertEquals(70L, it.verify())
        }
        assertEquals(70L to hashes.last(), whole.count to whole.lastHash)
        fails(ErrorKind.CLOSED) { reader().apply { close() }.records().toList() }

        val cancelled = reader()
        launch { cancelled.records().collect { cancel() } }.join()
        fails(ErrorKind.CLOSED) { cancelled.verify() }
    }
}
