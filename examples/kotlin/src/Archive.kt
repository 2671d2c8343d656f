package archive

import hushwire.Envelope
import hushwire.Identity
import hushwire.LogReader
import hushwire.SignedLog
import hushwire.sealFile
import hushwire.unsealFile
import kotlinx.coroutines.flow.map
import kotlinx.coroutines.flow.toList

suspend fun archive(folder: String, sensor: Identity, logger: Identity): List<String> {
    // One reading, for a broker to carry.
    val envelope = Envelope.seal("21.5", to = logger.publicKey, sender = sensor, context = "celsius")
    val letter = Envelope.open(envelope.data, logger, trust = sensor.publicKey, context = "celsius")

    // A log that anyone can check, and a copy of it that only the sensor can read.
    val hash = SignedLog.open("$folder/readings.log", logger).use { it.append(letter.message) }
    sealFile("$folder/readings.log", "$folder/readings.age", to = sensor.publicKey)

    unsealFile("$folder/readings.age", "$folder/copy.log", sensor)
    return LogReader.open("$folder/copy.log", trust = logger.publicKey, knownHash = hash).use { log ->
        log.records().map { it.message.decodeToString() }.toList()
    }
}
