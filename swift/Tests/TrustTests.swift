import Foundation
import Hushwire
import XCTest

final class TrustTests: XCTestCase {
    private let server = try! Identity.generate()
    private let client = try! Identity.generate()

    private func serve(_ trust: some TrustConvertible, at address: String = loopback) throws -> Listener {
        try listen(address, identity: server, trust: trust, options: patient)
    }

    private func dial(_ listener: Listener, _ trust: some TrustConvertible) async throws -> Connection {
        try await connect(listener.address, identity: client, trust: trust, options: patient)
    }

    func testAKeyItsTextOrAListStandsForATrust() async throws {
        let listener = try serve("\(client.publicKey) sensor")
        let key = server.publicKey
        expect(try await dial(listener, key).peer, key)
        expect(try await dial(listener, [client.publicKey, key]).peerName, nil)
        expect(try await dial(listener, ["\(key) logger"]).peerName, "logger")
        expect(try await dial(listener, .keys([key, "\(client.publicKey)"])).peer, key)
        expect(try await listener.accept().peerName, "sensor")
    }

    func testARefusalFailsConnectAndLeavesATrace() async throws {
        let listener = try serve(.keys([]))
        expect(try await fails(.refused) { try await dial(listener, server.publicKey) }.retryable, false)
        let event = try need(await listener.nextEvent(timeout: patience))
        expect(event.kind, .refused)
        expect(event.peer, client.publicKey)
        expect(event.error?.kind, .untrustedPeer)
        expect(try need(event.address), has: "127.0.0.1")
        expect(try listener.stats()["refused"], 1)
        XCTAssertNil(try listener.nextEvent())
    }

    func testTheWrongDeviceShowsBothFingerprints() async throws {
        let expected = try Identity.generate().publicKey
        let error = try await fails(.untrustedPeer) { try await dial(serve(.anyone()), expected) }
        expect(error.key, server.publicKey)
        expect(error.description, has: expected.fingerprint)
        expect(error.localizedDescription, has: server.publicKey.fingerprint)
    }

    func testRemovingAKeyEndsItsConnections() async throws {
        let path = try folder() + "keys"
        for byCall in [true, false] {
            try write("", to: path)
            let trust = try Trust.file(path)
            try trust.add(client.publicKey, name: "sensor")
            expect(try read(path), "\(client.publicKey) sensor\n")
            expect(trust.list().map(\.name), ["sensor"])
            let listener = try serve(trust)
            let ends = [try await dial(listener, server.publicKey), try await listener.accept()]
            if byCall { expect(try trust.remove("\(client.publicKey)"), true) } else { try write("", to: path) }
            for end in ends { try await fails(.revoked) { try await end.recv(timeout: patience) } }
            expect(try trust.remove(client.publicKey), false)
        }
    }

    func testAListNeverGivesMoreAccessThanItSays() async throws {
        let path = try folder() + "keys"
        let (good, revoked) = (server.publicKey, try Identity.generate().publicKey)
        let lines = [
            "\u{FEFF}\(good)\tcafé", "ssh-rsa AAAAB3NzaC1yc2EAAAADAQABAAAAgQC7 old", "\(revoked)",
            "from=\"10.0.0.1\" \(client.publicKey)", "@revoked \(revoked)",
        ]
        try need(lines.joined(separator: "\r\n").data(using: .utf16LittleEndian)).write(to: URL(fileURLWithPath: path))
        let trust = try Trust.file(path)
        expect(trust.list().map(\.key), [good])
        expect(trust.list().map(\.name), ["café"])
        expect(trust.notices().count, 2)
        expect(trust.notices(), [])

        try write("\(good)\nssh-ed25519 AAAA\n", to: path)
        expect(try await fails(.invalidKey) { try Trust.file(path) }.description, has: "2")
    }

    func testFirstUseTellsAChangedKeyFromNetworkTrouble() async throws {
        let folder = try folder()
        for (index, trust) in [try Trust.firstUse(), try .firstUse(folder + "hosts")].enumerated() {
            let first = try serve(.anyone(), at: "unix:\(folder)\(index)")
            try await dial(first, trust).close()
            let remembered = trust.list()
            expect(remembered.map(\.key), [server.publicKey])
            first.close()
            expect(try await fails(.io) { try await dial(first, trust) }.retryable, true)

            let impostor = try listen(first.address, identity: client, trust: .anyone())
            expect(try await fails(.keyChanged) { try await dial(impostor, trust) }.key, client.publicKey)
            expect(trust.list(), remembered)
        }
    }

    func testRacingWritersLoseNoHost() async throws {
        let path = try folder() + "hosts"
        let listeners = try (0..<8).map { _ in try serve(.anyone()) }
        try await withThrowingTaskGroup(of: Void.self) { group in
            for listener in listeners {
                group.addTask { try await connect(listener.address, trust: .firstUse(path), options: patient).close() }
            }
            try await group.waitForAll()
        }
        expect(try Trust.firstUse(path).list().count, 8)
    }

    func testAStoreThatCannotBeWrittenRefusesTheConnection() async throws {
        let path = try folder() + "inner"
        try FileManager.default.createDirectory(atPath: path, withIntermediateDirectories: false)
        let trust = try Trust.firstUse(path + "/hosts")
        try FileManager.default.removeItem(atPath: path)
        try write("not a folder", to: path)
        try await fails(.io) { try await dial(serve(.anyone()), trust) }
    }

    func testAListenerAsksAboutAnUnknownKey() async throws {
        let trust = try Trust.keys([])
        let listener = try listen(loopback, identity: server, trust: trust, options: options { $0.ask = true })
        let dialling = Task { [key = server.publicKey] in
            try await connect(listener.address, trust: key, options: patient)
        }
        let event = try need(await listener.nextEvent(timeout: patience))
        expect(event.kind, .unknownPeer)
        try trust.add(need(event.peer), name: "new")
        expect(try await listener.accept(timeout: patience).peerName, "new")
        try await dialling.value.close()
    }
}
