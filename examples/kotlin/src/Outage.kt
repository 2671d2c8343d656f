package outage

import hushwire.Connection
import hushwire.Identity
import hushwire.PublicKey
import hushwire.connect
import kotlinx.coroutines.flow.Flow

suspend fun sendAll(address: String, me: Identity, logger: PublicKey, readings: Flow<String>) {
    connect(address, me, logger) { reconnect = true }.use { connection ->
        readings.collect { connection.send(it) } // Suspends only while the send buffer is full.
        connection.flush() // Waits for as long as the logger is away.
    }
}

// The listener has `confirm = Confirm.MANUAL`. If `store` throws, the sensor comes back and sends that reading again.
suspend fun storeAll(sensor: Connection, store: (id: String, reading: ByteArray) -> Unit) = sensor.use {
    sensor.messages().collect { reading ->
        val id = checkNotNull(sensor.messageId)
        store(id, reading) // It must skip an id that it already has.
        sensor.confirm(id)
    }
}
