import Foundation
import Hushwire

let (sensor, logger) = (try Identity.generate(), try Identity.generate())
let team = try Team.create("home.team", author: .loadOrCreate("owner.key"))
try team.add("sensor", key: sensor.publicKey)
try team.add("logger", key: logger.publicKey)
try team.define("celsius")
try team.grant("sensor", label: "celsius", access: .write)
try team.grant("logger", label: "celsius", access: .read)

// Each device has its own copy of the file.
try FileManager.default.copyItem(atPath: "home.team", toPath: "logger.team")
let listener = try listen("tcp://127.0.0.1:0", identity: logger, trust: .team("logger.team"))
try team.setAddress("logger", address: listener.address)
try FileManager.default.copyItem(atPath: "home.team", toPath: "sensor.team")

try await withConnection("logger", identity: sensor, trust: .team("sensor.team")) { connection in
    let channel = try await connection.openChannel("celsius", oneWay: true)
    try await channel.send("21.5")
    let accepted = try await listener.accept()
    if let reading = try await accepted.acceptChannel()?.recv() { print(String(decoding: reading, as: UTF8.self)) }
    try await channel.flush()
    try await accepted.close()
}

// The owner tells the logger alone, and the sensor hears from the logger.
try team.revoke("sensor", label: "celsius")
try await team.sync("logger")
do {
    try await withConnection("logger", identity: sensor, trust: .team("sensor.team")) { connection in
        _ = try await connection.openChannel("celsius", oneWay: true)
    }
} catch let error as HushwireError where error.kind == .denied {
    print("the sensor may no longer write")
}
listener.close()
