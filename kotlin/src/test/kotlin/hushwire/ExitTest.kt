package hushwire

import kotlinx.coroutines.CoroutineScope
import kotlinx.coroutines.CoroutineStart
import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.flow.count
import kotlinx.coroutines.launch
import kotlinx.coroutines.runBlocking
import org.junit.jupiter.params.ParameterizedTest
import org.junit.jupiter.params.provider.CsvSource
import java.lang.ref.Reference
import kotlin.concurrent.thread
import kotlin.system.exitProcess
import kotlin.test.Test
import kotlin.test.assertContains
import kotlin.test.assertEquals
import kotlin.test.assertNull

private const val COUNT = 100

/** Sends more than the peer has room for, leaves a receive pending, and ends in the way that it is told to. */
object Exiter {
    @JvmStatic
    fun main(args: Array<String>) = runBlocking {
        val connection = connect(args[0], trust = args[1], options = patient)
        CoroutineScope(Dispatchers.Default).launch(start = CoroutineStart.UNDISPATCHED) {
            runCatching { connection.recv() }
        }
        repeat(COUNT) { connection.send(ByteArray(30_000)) }
        connection.openChannel("all sent").close()
        when (args[2]) {
            "exit" -> exitProcess(3)
            "halt" -> Runtime.getRuntime().halt(4)
            "signal" -> Thread.sleep(PATIENCE.inWholeMilliseconds)
            "hook" -> Runtime.getRuntime().addShutdownHook(thread(start = false) { runBlocking { connection.close() } })
            "outlive" -> eventually { connection.state == State.ENDED }
        }
        Reference.reachabilityFence(connection)
    }
}

abstract class ExitTest(anywhere: String) : OverLink(anywhere) {
    protected fun exiting(how: String, test: suspend (Process, Connection) -> Unit) = bounded {
        listenAsBob(Trust.anyone()).use { listener ->
            java("hushwire.Exiter", listener.address, "${bob.publicKey}", how).use { process ->
                val connection = listener.accept()
                connection.acceptChannel()?.close()
                test(process, connection)
            }
        }
    }

    @ParameterizedTest
    @CsvSource("return,0", "exit,3", "halt,4", "signal,143")
    fun `a JVM that ends without closing delivers what it sent`(how: String, status: Int) =
        exiting(how) { process, connection ->
            if (how == "signal") process.toHandle().destroy()
            eventually { connection.state != State.OPEN }
            repeat(COUNT) { assertEquals(30_000, connection.recv()?.size) }
            assertEquals(1, fails(ErrorKind.CLOSED_BY_PEER) { connection.recv() }.code)
            assertEquals(status, process.status())
            assertEquals("", process.errorReader().readText())
        }

    @Test
    fun `a shutdown hook can close`() = exiting("hook") { process, connection ->
        assertEquals(COUNT, connection.messages().count())
        assertNull(connection.recv())
        assertEquals(0, process.status())
    }

    @ParameterizedTest
    @CsvSource("return", "outlive")
    fun `a loss that no call reported is printed at exit`(how: String) = exiting(how) { process, connection ->
        connection.close()
        assertEquals(0, process.status())
        assertContains(process.errorReader().readText(), "$COUNT messages were not confirmed")
    }
}

class TcpExitTest : ExitTest(TCP) {
    @Test
    fun `a killed peer is never a clean end`() = exiting("signal") { process, connection ->
        process.destroyForcibly()
        fails(ErrorKind.TRUNCATED) { connection.messages().count() }
        fails(ErrorKind.TRUNCATED) { connection.send("to nobody") }
    }
}

class UdpExitTest : ExitTest(UDP)
