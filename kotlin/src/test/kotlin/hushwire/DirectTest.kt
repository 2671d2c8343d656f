package hushwire

import java.lang.reflect.Modifier
import kotlin.test.Test
import kotlin.test.assertContains
import kotlin.test.assertEquals
import kotlin.test.assertTrue
import kotlin.time.Duration.Companion.seconds

/** The calls that send and receive without the glue. */
class DirectTest : OverLink(TCP) {
    @Test
    fun `a failure comes with its details, every time`() = bounded {
        val (client, server) = pair()
        client.abort(7, "busy")
        repeat(3) {
            assertEquals("busy", fails(ErrorKind.CLOSED_BY_PEER) { server.recv() }.reason)
            assertEquals(7, fails(ErrorKind.CLOSED_BY_PEER) { server.send(ByteArray(20_000 * it)) }.code)
        }
    }

    @Test
    fun `a connection that times out isn't taken for one with nothing yet`() = bounded {
        listen(UDP, bob, alice.publicKey) { idleTimeout = 2.seconds }.use { listener ->
            Proxy(listener).use { proxy ->
                val client = connect(proxy.address, alice, bob.publicKey) { idleTimeout = 2.seconds }
                proxy.ask("down")
                fails(ErrorKind.TIMEOUT) { client.recv() }
            }
        }
    }

    @Test
    fun `the keep rules name the class that JNA binds`() {
        val direct = Class.forName("hushwire.Direct")
        assertTrue(direct.declaredMethods.any { Modifier.isNative(it.modifiers) })
        val rules = checkNotNull(direct.getResource("/META-INF/proguard/hushwire.pro")).readText()
        assertContains(rules, "-keep class ${direct.name} { native <methods>; }")
    }
}
