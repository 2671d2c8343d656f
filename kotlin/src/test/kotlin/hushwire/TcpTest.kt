package hushwire

import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.async
import kotlinx.coroutines.flow.first
import kotlinx.coroutines.withContext
import kotlin.test.Test
import kotlin.test.assertContains
import kotlin.test.assertEquals
import kotlin.time.Duration.Companion.milliseconds

class TcpTest : OverLink(TCP) {
    @Test
    fun `a silent client times out and holds nobody up`() = bounded {
        listenAsBob().use { listener ->
            listener.plainClient().use { assertEquals(State.OPEN, listener.pair().second.state) }
        }
        listenAsBob { connectTimeout = 50.milliseconds }.use { listener ->
            listener.plainClient().use { assertEquals(ErrorKind.TIMEOUT, listener.events().first().error?.kind) }
            assertEquals(1, listener.stats()["timed_out"])
        }
    }

    @Test
    fun `a server that is silent or speaks HTTP is named`() = bounded {
        plainServer().use { server ->
            fails(ErrorKind.TIMEOUT) {
                connect(server.address, alice, bob.publicKey) { connectTimeout = 50.milliseconds }
            }
        }
        plainServer().use { server ->
            val failure = async { fails(ErrorKind.NOT_HUSHWIRE) { connect(server.address, alice, bob.publicKey) } }
            withContext(Dispatchers.IO) { server.accept() }.use {
                it.getOutputStream().write("HTTP/1.1 400 Bad Request\r\n\r\n".encodeToByteArray())
                assertContains("${failure.await()}", "HTTP")
            }
        }
    }
}
