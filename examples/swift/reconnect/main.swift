import Hushwire

let identity = try Identity.generate()
let manual = Options(confirm: .manual)
let first = try listen("tcp://127.0.0.1:0", identity: identity, trust: .anyone(), options: manual)

let sensor = Task {
    try await withConnection(first.address, trust: identity.publicKey, options: Options(reconnect: true)) { logger in
        try await logger.sendMany(["21.5", "21.6"])
        try await logger.flush()  // Waits for as long as the logger is away.
    }
}

// The logger stores a reading, and shuts down before it has confirmed it.
var stored: [String: String] = [:]
let old = try await first.accept()
if let reading = try await old.recv(), let id = old.messageId { stored[id] = String(decoding: reading, as: UTF8.self) }
try await first.shutdown(retryAfter: .milliseconds(50))

// The next one gets that reading again, with the same id.
let second = try listen(first.address, identity: identity, trust: .anyone(), options: manual)
try await withConnection(second.accept()) { connection in
    for try await reading in connection {
        if let id = connection.messageId { stored[id] = String(decoding: reading, as: UTF8.self) }
        try connection.confirm()
    }
}
try await sensor.value
print(stored.values.sorted())
