import Hushwire

let address = CommandLine.arguments[1]
try await withConnection(address, identity: .loadOrCreate("sensor.key"), trust: .file("logger.key.pub")) { logger in
    try await logger.send(#"{"celsius": 21.5}"#)
}  // Leaving the block waits until the logger has it, or throws.
