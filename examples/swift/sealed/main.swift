import Foundation
import Hushwire

let (sensor, logger) = (try Identity.generate(), try Identity.generate())

// One reading, for a broker to carry.
let envelope = try Envelope.seal("21.5", to: logger.publicKey, sender: sensor, context: "celsius")
let letter = try Envelope.open(envelope.data, identity: logger, trust: sensor.publicKey, context: "celsius")

// A log that anyone can check, and a copy of it that only the sensor can read.
let log = try SignedLog.open("readings.log", identity: logger)
let hash = try log.append(letter.message)
log.close()
try await sealFile("readings.log", target: "readings.age", to: sensor.publicKey)

try await unsealFile("readings.age", target: "copy.log", key: sensor)
for try await record in try LogReader.open("copy.log", trust: logger.publicKey, knownHash: hash) {
    print(record.sequence, String(decoding: record.message, as: UTF8.self))
}
