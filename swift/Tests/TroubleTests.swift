import Foundation
import Hushwire
import XCTest

private let reconnecting = options { $0.reconnect = true }
private let manual = options { $0.confirm = .manual }

private struct DiskFailure: Error {}

/// Trouble that passes ends no reconnecting client, and what each end is told of it is true.
final class TroubleTests: XCTestCase {
    private let identity = try! Identity.generate()

    func testKeepTryingOutlivesARefusalAndAClose() async throws {
        let (sensor, trust) = (try Identity.generate(), try Trust.keys([identity.publicKey]))
        let listener = try listen(loopback, identity: identity, trust: trust)
        defer { listener.close() }
        let client = try await connect(
            listener.address, identity: sensor, trust: identity.publicKey, options: options { $0.keepTrying = true })
        try await client.send("reading")
        expect(try client.nextEvent()?.error?.kind, .refused)
        try trust.add(sensor.publicKey)
        try await listener.accept(timeout: patience).close(code: 7)
        let server = try await listener.accept(timeout: patience)
        expect(try await server.recv(timeout: patience), bytes("reading"))
        try await client.close()
    }

    func testAHandlerThatThrowsLeavesTheChannelToTheNext() async throws {
        let listener = try listen(loopback, identity: identity, trust: .anyone(), options: manual)
        defer { listener.close() }
        let client = try await connect(listener.address, trust: identity.publicKey, options: reconnecting)
        let numbers = (0..<10).map { bytes("\($0)") }
        try await withChannel(client.openChannel("logs")) { try await $0.sendMany(numbers) }
        var stored: [Data] = []
        for failsAt in [numbers[3], nil] {
            try? await withConnection(listener.accept(timeout: patience)) { server in
                try await withChannel(need(await server.acceptChannel(timeout: patience))) { logs in
                    for try await message in logs {
                        if message == failsAt { throw DiskFailure() }
                        stored.append(message)
                        try logs.confirm()
                    }
                }
            }
        }
        expect(stored, numbers)
        try await client.close()
    }

    func testConfirmingByIdLeavesTheLaterMessages() async throws {
        let (client, server) = try await pair(server: manual)
        try await client.sendMany(["1", "2"])
        _ = try await server.recv(timeout: patience)
        let id = try need(server.messageId)
        _ = try await server.recv(timeout: patience)
        try await fails(.invalidArgument) { try server.confirm("1") }
        try server.confirm(id)
        try await eventually { try client.stats()["messages_unconfirmed"] == 1 }
        try server.confirm()
        try await client.close()
    }

    func testTwoTasksThatReceiveAtOnceNeverGetTheOthersId() async throws {
        let (client, server) = try await pair()
        let waiting = Task { try await server.recv(timeout: patience) }
        while (try? server.confirm()) != nil {
            try await fails(.timeout) { try await server.recv(timeout: .milliseconds(5)) }
        }
        try await client.send("reading")
        expect(try await waiting.value, bytes("reading"))
        expect(server.messageId, nil)
        try await client.close()
    }

    func testHalfAPhotoDoesNotPassForAWholeOne() async throws {
        let first = try listen(loopback, identity: identity, trust: .anyone())
        let client = try await connect(first.address, trust: identity.publicKey, options: reconnecting)
        let old = try await first.accept(timeout: patience)
        let photos = [try await client.openChannel("plain"), try await client.openChannel("whole", whole: true)]
        for photo in photos {
            try await photo.send("head")
            let head = try need(await old.acceptChannel(timeout: patience))
            expect(try await head.recv(timeout: patience), bytes("head"))
            expect(head.startsMidway, false)
            try await photo.flush()
        }
        try await first.shutdown()
        for photo in photos { try await photo.send("tail") }

        let second = try listen(first.address, identity: identity, trust: .anyone())
        defer { second.close() }
        let new = try await second.accept(timeout: patience)
        let plain = try need(await new.acceptChannel(timeout: patience))
        expect(try await plain.recv(timeout: patience), bytes("tail"))
        expect([plain.startsMidway, new.startsMidway], [true, false])
        try await fails(.truncated) { try await new.acceptChannel(timeout: patience)?.recv(timeout: patience) }
        try await fails(.unconfirmed) { try await client.close() }
    }

    func testAScopeThatThrowsStillReportsItsLoss() async throws {
        let (client, server) = try await pair(client: options { $0.closeTimeout = .milliseconds(50) })
        let path = try folder() + "errors"
        let (usual, file) = (dup(STDERR_FILENO), creat(path, 0o600))
        dup2(file, STDERR_FILENO)
        try? await withConnection(client) { client in
            try await client.send("never taken")
            throw DiskFailure()
        }
        dup2(usual, STDERR_FILENO)
        for descriptor in [usual, file] { close(descriptor) }
        expect(try read(path), has: "1 message was not confirmed")
        try await server.close()
    }
}
