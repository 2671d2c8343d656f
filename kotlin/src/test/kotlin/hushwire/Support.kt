package hushwire

import kotlinx.coroutines.CoroutineScope
import kotlinx.coroutines.delay
import kotlinx.coroutines.joinAll
import kotlinx.coroutines.launch
import kotlinx.coroutines.runBlocking
import kotlinx.coroutines.withTimeout
import java.net.DatagramSocket
import java.net.InetAddress
import java.net.InetSocketAddress
import java.net.ServerSocket
import java.net.Socket
import java.util.concurrent.CopyOnWriteArrayList
import kotlin.coroutines.CoroutineContext
import kotlin.coroutines.EmptyCoroutineContext
import kotlin.test.assertEquals
import kotlin.test.assertFailsWith
import kotlin.time.Duration.Companion.minutes

const val TCP = "tcp://127.0.0.1:0"
const val UDP = "udp://127.0.0.1:0"

/** Long enough that only a hang reaches it. */
val PATIENCE = 2.minutes

val alice = Identity.generate()
val bob = Identity.generate()

val patient: Options.() -> Unit = {
    connectTimeout = PATIENCE
    closeTimeout = PATIENCE
}

/** Both ends of every pair, which the garbage collector would otherwise close in the middle of a test. */
private val opened = CopyOnWriteArrayList<Connection>()

/** By default everything runs on one thread, so a call that blocked it would hang the test. */
fun bounded(context: CoroutineContext = EmptyCoroutineContext, test: suspend CoroutineScope.() -> Unit) =
    runBlocking(context) {
        try {
            withTimeout(PATIENCE, test)
        } finally {
            opened.map { launch { runCatching { it.close() } } }.joinAll()
            opened.clear()
        }
    }

/** Tests that run over the link that [anywhere] names. */
abstract class OverLink(private val anywhere: String) {
    fun listenAsBob(trust: Trust = Trust.keys(listOf("${alice.publicKey} alice")), options: Options.() -> Unit = {}) =
        listen(anywhere, bob, trust) {
            patient()
            options()
        }

    /** Alice's end and Bob's. */
    suspend fun pair(options: Options.() -> Unit = {}) = listenAsBob(options = options).use { it.pair(options) }
}

suspend fun Listener.pair(options: Options.() -> Unit = {}): Pair<Connection, Connection> {
    val client = connect(address, alice, bob.publicKey) {
        patient()
        options()
    }
    return (client to accept()).also { opened += it.toList() }
}

inline fun fails(kind: ErrorKind, call: () -> Unit): HushwireException =
    assertFailsWith<HushwireException>(block = call).also { assertEquals(kind, it.kind, it.message) }

suspend fun eventually(condition: () -> Boolean) {
    while (!condition()) delay(5)
}

fun ByteArray?.text() = this?.decodeToString()

fun plainServer() = ServerSocket(0, 8, InetAddress.getByName("127.0.0.1"))

val ServerSocket.address get() = "tcp://127.0.0.1:$localPort"

fun Listener.plainClient() = Socket("127.0.0.1", address.substringAfterLast(':').toInt())

fun loopbackSocket() = DatagramSocket(InetSocketAddress("127.0.0.1", 0))

/** `ci/tools/proxy.py`, which lists the commands, in front of a listener. */
class Proxy(listener: Listener) : AutoCloseable {
    private val process =
        ProcessBuilder("python3", "../ci/tools/proxy.py").redirectError(ProcessBuilder.Redirect.INHERIT).start()
    val address = ask("to ${listener.address}")

    fun ask(command: String): String {
        process.outputWriter().append("$command\n").flush()
        return checkNotNull(process.inputReader().readLine()) { "the proxy failed at $command" }
    }

    override fun close() = process.outputWriter().close()
}

/** Starts the `main` of a class in a new JVM. */
fun java(mainClass: String, vararg args: String): ProcessBuilder {
    val java = "${System.getProperty("java.home")}/bin/java"
    val classpath = System.getProperty("java.class.path")
    return ProcessBuilder(java, "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-cp", classpath, mainClass, *args)
}

suspend fun Process.status(): Int {
    eventually { !isAlive }
    return exitValue()
}

inline fun <R> ProcessBuilder.use(block: (Process) -> R): R {
    val process = start()
    try {
        return block(process)
    } finally {
        process.destroyForcibly()
    }
}
