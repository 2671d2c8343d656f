package logger

import hushwire.Connection
import hushwire.HushwireException
import hushwire.Identity
import hushwire.Trust
import hushwire.listen
import kotlinx.coroutines.coroutineScope
import kotlinx.coroutines.launch

suspend fun main(args: Array<String>) = coroutineScope {
    listen(args[0], Identity.loadOrCreate("logger.key"), Trust.file("sensors.keys")).use { listener ->
        println("listening on ${listener.address}")
        listener.connections().collect { connection -> launch { serve(connection) } }
    }
}

// An exception that left `launch` would cancel every other connection.
suspend fun serve(connection: Connection) = try {
    connection.use { it.messages().collect { message -> println("${it.peerName}: ${message.decodeToString()}") } }
} catch (error: HushwireException) {
    System.err.println("${connection.peerName}: ${error.message}")
}
