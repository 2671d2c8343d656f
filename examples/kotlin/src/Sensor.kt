package sensor

import hushwire.Identity
import hushwire.connect

suspend fun main(args: Array<String>) {
    val (address, loggerKey) = args
    val me = Identity.loadOrCreate("sensor.key")
    connect(address, me, trust = loggerKey).use { connection ->
        connection.send("""{"celsius": 21.5}""")
    } // Waits until the logger has it, or throws.
}
