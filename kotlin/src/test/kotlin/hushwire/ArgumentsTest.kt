package hushwire

import hushwire.glue.errorKinds
import kotlinx.coroutines.flow.first
import java.io.ByteArrayOutputStream
import java.io.ObjectInputStream
import java.io.ObjectOutputStream
import kotlin.test.Test
import kotlin.test.assertContains
import kotlin.test.assertEquals
import kotlin.time.Duration
import kotlin.time.Duration.Companion.milliseconds
import kotlin.time.Duration.Companion.seconds

class ArgumentsTest : OverLink(TCP) {
    @Test
    fun `every error kind has a constant`() {
        val getters = ErrorKind.Companion::class.java.declaredMethods.filter { it.returnType == ErrorKind::class.java }
        val constants = getters.associate { it.name.removePrefix("get") to it.invoke(ErrorKind.Companion) }
        assertEquals(errorKinds().associate { it.uppercase() to ErrorKind(it) }, constants)
    }

    @Test
    fun `each option reaches its own setting`() {
        val faults = mapOf<String, Options.() -> Unit>(
            "connect_timeout" to { connectTimeout = Duration.ZERO },
            "close_timeout" to { closeTimeout = (-1).seconds },
            "keepalive" to { keepalive = -Duration.INFINITE },
            "idle_timeout" to { idleTimeout = (-1).seconds },
            "rekey_after" to { rekeyAfter = 9.milliseconds },
            "max_message" to { maxMessage = Long.MAX_VALUE },
            "send_buffer" to { sendBuffer = 0 },
            "memory_budget" to { memoryBudget = 1 },
            "resume_timeout" to { resumeTimeout = (-1).seconds },
            "psk" to { psk = "password".encodeToByteArray() },
            "negative" to { sendBuffer = -1 },
        )
        for ((name, fault) in faults) {
            assertContains("${fails(ErrorKind.INVALID_ARGUMENT) { listenAsBob(options = fault) }}", name)
        }
    }

    @Test
    fun `options take effect`() = bounded {
        val key = ByteArray(32) { 7 }
        listenAsBob { psk = key }.use { listener ->
            fails(ErrorKind.HANDSHAKE_FAILED) { listener.pair() }
            val (client, server) = listener.pair {
                psk = key
                maxMessage = 4
                rekeyAfter = 20.milliseconds
                idleTimeout = Duration.INFINITE
                confirm = Confirm.AUTOMATIC
            }
            fails(ErrorKind.TOO_LARGE) { server.send("12345") }
            client.events().first { it.kind == EventKind.REKEYED }
            client.close()
            server.close()
        }
    }

    @Test
    fun `a bad argument is an error that leaves the connection unharmed`() = bounded {
        val (client, server) = pair()
        val half = "\uD83D"
        val calls = listOf<suspend () -> Any?>(
            { client.send(half) },
            { client.openChannel(half) },
            { client.openChannel("x".repeat(100_000)) },
            { client.abort(-1) },
            { Session.client(alice, bob.publicKey) { reconnect = true } },
            { client.close(1L shl 32) },
            { client.close(0, half) },
            { client.exportKey("k", ByteArray(0), -1) },
            { client.exportKey("k", ByteArray(0), Int.MAX_VALUE) },
            { connect("", alice, bob.publicKey) },
            { connect("gopher://127.0.0.1:1", alice, bob.publicKey) },
            { listen("127.0.0.1:65536", bob, alice.publicKey) },
            { Trust.keys().add(alice.publicKey, "two\nlines") },
            { Identity.load(half) },
        )
        calls.forEach { call -> fails(ErrorKind.INVALID_ARGUMENT) { call() } }
        fails(ErrorKind.IO) { Identity.load("nul\u0000") }
        client.send("fine")
        assertEquals("fine", server.recv().text())
    }

    @Test
    fun `an exception can be serialized`() = bounded {
        val error = listenAsBob().use { fails(ErrorKind.UNTRUSTED_PEER) { connect(it.address, alice, Trust.keys()) } }
        val bytes = ByteArrayOutputStream().apply { ObjectOutputStream(this).use { it.writeObject(error) } }
        val copy = ObjectInputStream(bytes.toByteArray().inputStream()).readObject() as HushwireException
        assertEquals(error.kind to bob.publicKey, copy.kind to copy.key)
    }
}
