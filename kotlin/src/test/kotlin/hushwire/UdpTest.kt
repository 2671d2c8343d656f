package hushwire

import kotlinx.coroutines.flow.first
import kotlin.test.Test
import kotlin.test.assertContains
import kotlin.test.assertEquals
import kotlin.test.assertTrue
import kotlin.time.Duration.Companion.milliseconds

class UdpTest : OverLink(UDP) {
    @Test
    fun `a port that doesn't answer is a timeout`() = bounded {
        loopbackSocket().use { silent ->
            val address = "udp://127.0.0.1:${silent.localPort}"
            fails(ErrorKind.TIMEOUT) { connect(address, alice, bob.publicKey) { connectTimeout = 50.milliseconds } }
        }
    }

    @Test
    fun `a stranger is refused`() = bounded {
        listenAsBob().use { fails(ErrorKind.REFUSED) { connect(it.address, trust = bob.publicKey, options = patient) } }
    }

    @Test
    fun `a client that rebinds is seen to roam`() = bounded {
        val (client, server) = pair()
        client.ping()
        client.rebind()
        client.send("moved")
        assertEquals("moved", server.recv().text())
        assertContains(server.events().first { it.kind == EventKind.ROAMED }.address.orEmpty(), "127.0.0.1")
    }

    @Test
    fun `a sender carries on when a NAT changes its port`() = bounded {
        listenAsBob().use { listener ->
            Proxy(listener).use { proxy ->
                val client = connect(proxy.address, alice, bob.publicKey, patient)
                listener.accept().use { server ->
                    client.ping()
                    val moved = proxy.ask("move")
                    client.send("moved")
                    assertEquals("moved", server.recv().text())
                    assertEquals(moved, server.events().first { it.kind == EventKind.ROAMED }.address)
                    client.close()
                }
            }
        }
    }

    @Test
    fun `a sender notices that the listener restarted`() = bounded {
        val seed = bob.exportSeed().toHexString()
        val (address, client) = java("hushwire.Idler", UDP, seed).use { process ->
            val address = process.inputReader().readLine()
            val client = connect(address, alice, bob.publicKey, patient)
            client.ping()
            process.destroyForcibly().status()
            address to client
        }
        listen(address, bob, alice.publicKey).use {
            client.send("to the old listener")
            assertTrue(fails(ErrorKind.TRUNCATED) { client.recv() }.retryable)
            assertEquals(1, fails(ErrorKind.UNCONFIRMED) { client.close() }.unconfirmed)
        }
    }
}

/** Listens until it is killed. */
object Idler {
    @JvmStatic
    fun main(args: Array<String>) = listen(args[0], Identity.fromSeed(args[1].hexToByteArray()), Trust.anyone()).use {
        println(it.address)
        Thread.sleep(PATIENCE.inWholeMilliseconds)
    }
}
