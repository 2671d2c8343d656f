import Foundation
import Hushwire
import XCTest

/// Two `datagram` sessions, joined in memory by a carrier that reverses each burst of packets.
private final class Carrier {
    let client: Session
    let server: Session
    /// How many copies of the packet with that number arrive.
    private let copies: (Int) -> Int
    private(set) var packets = 0

    init(copies: @escaping (Int) -> Int) throws {
        let identity = try Identity.generate()
        let lossy = options { $0.datagram = true }
        client = try .client(trust: identity.publicKey, options: lossy)
        server = try .server(identity: identity, trust: .anyone(), options: lossy)
        self.copies = copies
    }

    func run(until done: () throws -> Bool) async throws {
        try await eventually {
            for (from, to) in [(client, server), (server, client)] {
                if try from.timeout() == .zero { try from.tick() }
                var burst: [Data] = []
                while case let packet = try from.outgoing(), !packet.isEmpty {
                    XCTAssertLessThanOrEqual(packet.count, 1200)
                    burst += Array(repeating: packet, count: copies(packets))
                    packets += 1
                }
                for packet in burst.reversed() { try to.receive(packet) }
            }
            return try done()
        }
    }
}

final class PacketSessionTests: XCTestCase {
    func testMessagesArriveOnceAndInOrderOverALossyCarrier() async throws {
        let carrier = try Carrier { [1, 1, 2, 1, 0, 1, 1][$0 % 7] }
        let (client, server) = (carrier.client, carrier.server)
        let sent = (0..<40).map { Data(repeating: UInt8($0), count: $0 * 100) }
        var received: [Data] = []
        func take() throws { while let message = try server.recv() { received.append(message) } }

        try client.sendMany(Array(sent[..<20]))
        try await carrier.run {
            try take()
            return try client.flush()
        }
        try client.rekey()
        try client.rebind()
        try server.rebind()
        try await carrier.run { try client.stats()["key_epoch"] == 1 }
        try client.sendMany(Array(sent[20...]))
        try await carrier.run {
            try take()
            return try client.close() && server.atEnd
        }
        XCTAssert(received == sent)
        XCTAssertGreaterThan(try need(client.stats()["packets_lost"]), 0)
    }

    func testTheHandshakeSurvivesTheLossOfAnyOnePacket() async throws {
        func handshake(losing lost: Int?) async throws -> Int {
            let carrier = try Carrier { $0 == lost ? 0 : 1 }
            try await carrier.run { carrier.client.state == .open && carrier.server.state == .open }
            return carrier.packets
        }
        for lost in 0..<(try await handshake(losing: nil)) { _ = try await handshake(losing: lost) }
    }

    func testACarrierThatGoesDeadIsALoss() async throws {
        var dead = false
        let carrier = try Carrier { _ in dead ? 0 : 1 }
        try await carrier.run { carrier.client.state == .open }
        dead = true
        try carrier.client.send("lost")
        try await carrier.run { try carrier.client.stats()["bytes_queued"] == 0 }
        expect(try carrier.client.flush(), false)
        try carrier.client.receiveEnd()
        expect(try await fails(.unconfirmed) { try carrier.client.close() }.unconfirmed, 1)
    }
}
