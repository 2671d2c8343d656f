import Hushwire

let identity = try Identity.generate()
let listener = try listen("tcp://127.0.0.1:0", identity: identity, trust: .anyone())

let upload = Task {
    try await withConnection(listener.address, trust: identity.publicKey) { server in
        try await withChannel(server.openChannel("logs", oneWay: true, whole: true)) { logs in
            try await logs.sendMany(["started", "stopped"])
            try logs.finish()
        }
    }
}
try await withConnection(listener.accept(timeout: .seconds(60))) { client in
    guard let channel = try await client.acceptChannel() else { return }
    for try await line in channel {
        print(channel.label, String(decoding: line, as: UTF8.self))
    }
}
try await upload.value
