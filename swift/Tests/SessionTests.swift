import Foundation
import Hushwire
import XCTest

final class SessionTests: XCTestCase {
    private let identity = try! Identity.generate()

    private func sessions(client: Options = patient, server: Options = patient) throws -> (Session, Session) {
        (
            try .client(trust: "\(identity.publicKey) logger", options: client),
            try .server(identity: identity, trust: .anyone(), options: server)
        )
    }

    /// Moves bytes both ways until there are none.
    private func pump(_ one: Session, _ other: Session, piece: Int = .max) throws {
        var moved = true
        while moved {
            moved = false
            for (from, to) in [(one, other), (other, one)] {
                var rest = try from.outgoing()
                while !rest.isEmpty {
                    try to.receive(rest.prefix(piece))
                    (rest, moved) = (rest.dropFirst(piece), true)
                }
            }
        }
    }

    func testABatchNeverWaits() throws {
        let (client, server) = try sessions()
        expect(try server.recvMany(), [])
        try client.sendMany(["a", "b", "c"])
        try client.finish()
        try pump(client, server)
        expect(try server.recvMany(max: 2).texts, ["a", "b"])
        expect(server.atEnd, false)
        expect(try server.recvMany().map(\.id), [try need(server.messageId)])
        expect(try server.recvMany(), [])
        expect(server.atEnd, true)
    }

    func testAConversationInOneBytePieces() throws {
        let (client, server) = try sessions(server: options { $0.confirm = .manual })
        expect(client.state, .handshaking)
        expect(client.peer, nil)
        try client.send("a")
        try client.sendMany(["b"])
        try client.sendMany([Data()])
        try pump(client, server, piece: 1)
        expect(client.peer, identity.publicKey)
        expect([client.peerName, client.label], ["logger", ""])
        expect(try server.nextEvent()?.kind, .connected)
        expect(try client.exportKey(label: "l"), try server.exportKey(label: "l"))

        expect(server.messageId, nil)
        expect(try (0..<4).map { _ in try server.recv() }, [bytes("a"), bytes("b"), Data(), nil])
        expect(server.messageId?.suffix(4), "-0-3")
        expect([server.atEnd, try client.flush()], [false, false])
        try server.confirm()
        try client.finish()
        try pump(client, server)
        expect([server.atEnd, try client.flush(), try client.close()], [true, true, false])
        try pump(client, server)
        expect(try client.close(), true)
    }

    func testItCannotReconnect() async throws {
        try await fails(.invalidArgument) { try sessions(client: Options(reconnect: true)) }
    }

    func testChannelsDatagramsPingAndRekey() async throws {
        let (client, server) = try sessions(server: options { $0.confirm = .manual })
        try pump(client, server)
        XCTAssertNil(try server.acceptChannel())
        XCTAssertNil(try server.recvDatagram())
        let near = try client.openChannel("c", oneWay: true, priority: 1)
        let doomed = try client.openChannel("d")
        try near.sendMany(["a"])
        try near.finish()
        try client.sendDatagram("d")
        try client.sendDatagram(Data(count: client.maxDatagramSize))
        try client.ping()
        try client.rekey()
        expect(try near.flush(), false)
        try pump(client, server)
        let far = try need(server.acceptChannel())
        expect(far.label, "c")
        expect([try far.recv(), try far.recv(), try server.recvDatagram()], [bytes("a"), nil, bytes("d")])
        try far.confirm()
        try need(server.acceptChannel()).abort(code: 5, reason: "no")
        try server.abort(code: 6)
        try pump(client, server)
        expect([far.atEnd, try near.flush()], [true, true])
        expect(try await fails(.closedByPeer) { try doomed.recv() }.code, 5)
        expect(try await fails(.closedByPeer) { try client.recv() }.code, 6)
        expect(try client.stats()["key_epoch"], 1)
        XCTAssertGreaterThan(try need(client.stats()["round_trip_us"]), 0)
        near.close()
        try await fails(.closed) { try near.send("late") }
    }

    func testAFullBufferWouldBlockAndACutCarrierIsALoss() async throws {
        let (client, server) = try sessions(client: options { $0.sendBuffer = 10 })
        try pump(client, server)
        try client.send(Data(count: 10))
        try await fails(.wouldBlock) { try client.send("more") }
        try client.receiveEnd()
        try await fails(.truncated) { try client.recv() }
        try await fails(.unconfirmed) { try client.flush() }
        expect(try await fails(.unconfirmed) { try client.close() }.unconfirmed, 1)
    }

    func testAFlippedBitIsAnError() async throws {
        let (client, server) = try sessions()
        try pump(client, server)
        try client.send("true")
        var record = try client.outgoing()
        record[record.count - 1] ^= 1
        try server.receive(record)
        try await fails(.tampered) { try server.recv() }
    }

    func testTheTimer() async throws {
        let client = try Session.client(trust: .anyone(), options: Options(connectTimeout: .milliseconds(20)))
        XCTAssertLessThanOrEqual(try need(client.timeout()), .milliseconds(20))
        try await eventually {
            try client.tick()
            return client.state == .ended
        }
        try await fails(.timeout) { try client.recv() }
    }

    func testAskPausesForTheUser() throws {
        let trust = try Trust.keys([])
        let client = try Session.client(identity: .generate(), trust: trust, options: options { $0.ask = true })
        let server = try Session.server(identity: identity, trust: .anyone(), options: patient)
        try pump(client, server)
        let event = try need(client.nextEvent())
        expect(event.kind, .unknownPeer)
        try trust.add(need(event.peer))
        try client.tick()
        try pump(client, server)
        expect(client.state, .open)
    }

    func testAnyOrderOfCallsGivesAtWorstAnError() throws {
        let calls: [(Session, Session) throws -> Any] = [
            { try $1.receive($0.outgoing()) }, { try self.pump($0, $1) }, { try $0.receive($1.outgoing().dropFirst()) },
            { one, _ in try one.send("a") }, { one, _ in try one.recv() as Any }, { one, _ in try one.flush() },
            { one, _ in try one.finish() }, { one, _ in try one.confirm() }, { one, _ in try one.abort(code: 1) },
            { one, _ in try one.openChannel("c").send("b") }, { one, _ in try one.acceptChannel()?.recv() as Any },
            { one, _ in try one.ping() }, { one, _ in try one.rekey() }, { one, _ in try one.tick() },
            { one, _ in try one.sendDatagram("d") }, { one, _ in try one.exportKey(label: "l") },
            { one, _ in try one.receiveEnd() }, { one, _ in try one.close() }, { one, _ in try one.stats() },
            { one, _ in try one.rebind() },
        ]
        for round in 0..<100 {
            let link = options { $0.datagram = round % 2 == 1 }
            let (client, server) = try sessions(client: link, server: link)
            let order = (0..<30).map { _ in (call: Int.random(in: calls.indices), byClient: Bool.random()) }
            for step in order {
                do {
                    _ = try step.byClient ? calls[step.call](client, server) : calls[step.call](server, client)
                } catch let error as HushwireError {
                    XCTAssertNotEqual(error.kind, .internal, "\(order)")
                }
            }
        }
    }
}
