import Foundation

/// Stands between a client and a listener.
protocol Relay: Actor {
    /// Where the client connects.
    var address: String { get }

    /// Forwards until it is cancelled, which cuts the link. It can then be run again.
    func run() async throws
}

/// Stands between TCP clients and a listener.
actor Proxy: Relay {
    private let inside: PlainSocket
    private let server: String

    init(to address: String) throws { (inside, server) = (try PlainSocket(), address) }

    var address: String { inside.address }

    func run() async throws {
        var links: [(near: PlainSocket, far: PlainSocket)] = []
        while true {
            if let near = inside.accept() { links.append((near, try PlainSocket(to: server))) }
            links.removeAll { !($0.near.forward(to: $0.far) && $0.far.forward(to: $0.near)) }
            try await Task.sleep(for: .milliseconds(1))
        }
    }
}

/// Stands between one UDP client and a listener, as a home router does.
actor Router: Relay {
    private let inside = PacketSocket()
    private var outside = PacketSocket()
    private let server: UInt16

    init(to address: String) throws { server = try port(of: address) }

    var address: String { inside.address }

    /// Forgets the client's outside port and tells nobody. Gives the new address.
    func changePort() -> String {
        outside = PacketSocket()
        return outside.address
    }

    func run() async throws {
        var client: UInt16?
        while true {
            while let (packet, port) = inside.receive() {
                client = port
                outside.send(packet, to: server)
            }
            while let client, let (packet, _) = outside.receive() { inside.send(packet, to: client) }
            try await Task.sleep(for: .milliseconds(1))
        }
    }
}
