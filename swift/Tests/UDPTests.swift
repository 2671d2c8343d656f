import Foundation
import Hushwire
import XCTest

final class UDPTests: XCTestCase {
    func testASenderNoticesThatTheListenerRestarted() async throws {
        let key = try folder() + "key"
        let identity = try Identity.loadOrCreate(key)
        let (first, second) = (try Program(Program.built("hushwire-peer")), try Program(Program.built("hushwire-peer")))
        let address = try need(first.ask("listen \(udpLoopback) \(key) \(key).pub").components(separatedBy: " ").last)
        // With these off, only the new listener's answer can end the connection.
        let quiet = options { ($0.keepalive, $0.idleTimeout) = (.zero, .zero) }
        let sender = try await connect(address, identity: identity, trust: identity.publicKey, options: quiet)
        expect(try first.ask("accept"), has: "ok SHA256:")
        try await sender.send("never taken")
        try await first.crash()
        expect(try second.ask("listen \(address) \(key) \(key).pub"), "ok \(address)")

        try await fails(.truncated) {
            try await sender.send("nor this")
            return try await sender.recv(timeout: patience)
        }
        let loss = try await fails(.unconfirmed) { try await sender.close() }
        expect(loss.unconfirmed, try sender.stats()["messages_sent"])

        let again = try await connect(address, identity: identity, trust: identity.publicKey, options: patient)
        try await again.send("a")
        expect(try second.ask("accept"), has: "ok SHA256:")
        expect(try second.ask("recv"), "ok 61")
        try await again.close()
        second.kill()
    }

    func testASenderCarriesOnWhenARouterChangesItsPort() async throws {
        let listener = try listen(udpLoopback, identity: .generate(), trust: .anyone(), options: patient)
        let proxy = try Proxy(to: listener.address)
        defer { withExtendedLifetime(proxy) {} }
        let client = try await connect(proxy.address, trust: .anyone(), options: patient)
        let server = try await listener.accept(timeout: patience)
        expect(try server.nextEvent()?.kind, .connected)
        for round in 0..<3 {
            let address = try proxy.ask("move")
            try await client.send("\(round)")
            expect(try await server.recv(timeout: patience), bytes("\(round)"))
            try await client.flush(timeout: patience)
            let event = try need(await server.nextEvent(timeout: patience))
            expect(event.kind, .roamed)
            expect(event.address, address)
        }
        try await client.close()
    }

    func testThePeerRebinds() async throws {
        let key = try folder() + "key"
        let listener = try listen(udpLoopback, identity: .loadOrCreate(key), trust: .anyone(), options: patient)
        let peer = try Program(Program.built("hushwire-peer"))
        expect(try peer.ask("connect \(listener.address) \(key) \(key).pub"), has: "ok SHA256:")
        let server = try await listener.accept(timeout: patience)
        expect(try peer.ask("rebind"), "ok")
        for kind in [Event.Kind.connected, .roamed] {
            expect(try await server.nextEvent(timeout: patience)?.kind, kind)
        }
        expect(try peer.ask("close 0 -"), "ok")
    }

    func testADeadPortIsATimeout() async throws {
        let dead = PacketSocket()
        dead.playDead()
        let hasty = Options(connectTimeout: .milliseconds(200))
        try await fails(.timeout) { try await connect(dead.address, trust: .anyone(), options: hasty) }
        withExtendedLifetime(dead) {}
    }

    func testAClientThatStallsItsHandshakeHoldsUpNobody() async throws {
        let listener = try listen(udpLoopback, identity: .generate(), trust: .anyone(), options: patient)
        let stalled = PacketSocket()
        let hello = try Session.client(trust: .anyone(), options: Options(datagram: true)).outgoing()
        stalled.send([UInt8](hello), to: try port(of: listener.address))
        try await eventually { try listener.stats()["handshaking"] == 1 }
        try await connect(listener.address, trust: .anyone(), options: patient).close()
        expect(try listener.stats()["handshaking"], 1)
        withExtendedLifetime(stalled) {}
    }
}
