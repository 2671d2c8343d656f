import Hushwire

let identity = try Identity.generate()
let server = try Session.server(identity: identity, trust: .anyone())
let client = try Session.client(trust: identity.publicKey)

try client.send("hello")  // It waits in the queue until the handshake is done.
while try !client.close() {
    // A real carrier goes between each `outgoing` and `receive`, and calls `tick` when `timeout` has passed.
    try server.receive(client.outgoing())
    while let message = try server.recv() {
        print(String(decoding: message, as: UTF8.self))
    }
    try client.receive(server.outgoing())
}
