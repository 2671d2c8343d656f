import Foundation
import Hushwire

func log(_ line: String) { FileHandle.standardOutput.write(Data("\(line)\n".utf8)) }

let listener = try listen(CommandLine.arguments[1], identity: .loadOrCreate("logger.key"), trust: .file("sensors.keys"))
log("listening on \(listener.address)")
for try await connection in listener {
    Task {
        do {
            try await withConnection(connection) { sensor in
                for try await message in sensor {
                    log("\(sensor.peerName ?? "?"): \(String(decoding: message, as: UTF8.self))")
                }
            }
        } catch {
            log("\(connection.peerName ?? "?"): \(error)")
        }
    }
}
