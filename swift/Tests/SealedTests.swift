import Foundation
import Hushwire
import XCTest

/// The key whose every byte is 0x42.
private let ageKey = "AGE-SECRET-KEY-1GFPYYSJZGFPYYSJZGFPYYSJZGFPYYSJZGFPYYSJZGFPYYSJZGFPQ4EGAEX"
private let ageRecipient = "age1zvkyg2lqzraa2lnjvqej32nkuu0ues2s82hzrye869xeexvn73equnujwj"

private func files(in folder: String) throws -> [String] {
    try FileManager.default.contentsOfDirectory(atPath: folder).sorted()
}

final class SealedTests: XCTestCase {
    func testABoxTakesTextOrBytesAndNeverPrintsItsKey() async throws {
        let box = try SecretBox(key: SecretBox.generateKey())
        expect(try box.open(box.seal("größe", context: "é"), context: bytes("é")), bytes("größe"))
        try box.verify(bytes("größe"), signature: box.sign("größe"), context: "")
        try await fails(.tampered) { try box.verify("a", signature: box.sign("a", context: "topic")) }
        var dumped = ""
        dump(box, to: &dumped)
        expect("\(box) \(dumped)", "SecretBox - SecretBox\n")
    }

    func testAnEnvelopeTakesKeysInEveryForm() async throws {
        let (alice, bob) = (try Identity.generate(), try Identity.generate())
        let envelope = try Envelope.seal("ask", to: [alice.publicKey, "\(bob.publicKey) bob"])
        let letter = try Envelope.open(envelope.data, identity: bob, trust: .anyone())
        expect(letter.sender, nil)
        let reply = try envelope.openReply(letter.reply("answer"))
        expect(reply.message, bytes("answer"))
        expect(reply.sender, bob.publicKey)
        let signed = try Envelope.seal("ask", to: "\(bob.publicKey)", sender: alice).data
        expect(try Envelope.open(signed, identity: bob, trust: "\(alice.publicKey) alice").senderName, "alice")
        try await fails(.invalidArgument) { try Envelope.seal("ask", to: []) }
        try await fails(.invalidKey) { try Envelope.seal("ask", to: "bob") }
    }

    func testASessionsSealerObeysTheTeamsRevocation() async throws {
        let (sensor, logger) = (try Identity.generate(), try Identity.generate())
        let team = try Team.create(folder() + "team", author: .generate())
        try team.add("sensor", key: sensor.publicKey)
        try team.add("logger", key: logger.publicKey)
        try team.define("radio")
        try team.grant("sensor", label: "radio", access: .write)
        try team.grant("logger", label: "radio", access: .read)
        let client = try Session.client(identity: sensor, trust: team, options: patient)
        let server = try Session.server(identity: logger, trust: team, options: patient)
        try await eventually {
            try server.receive(client.outgoing())
            try client.receive(server.outgoing())
            return client.state == .open && server.state == .open
        }
        let sealer = try client.sealer("radio")
        let sealed = try sealer.seal("21.5")
        expect(sealed.count, 4 + Sealer.overhead)
        expect(try server.opener("radio").open(sealed), bytes("21.5"))
        try team.revoke("sensor", label: "radio")
        try await fails(.denied) { try sealer.seal("21.6") }
    }

    func testFilesTakeAgesKeysAndBadArgumentsLeaveNothing() async throws {
        let (folder, key) = (try folder(), try Identity.generate().publicKey)
        let (plain, sealed, bad) = (folder + "plain", folder + "sealed", folder + "bad")
        try write("21.5", to: plain)
        try await fails(.invalidArgument) { try await sealFile(plain, target: bad, to: key, split: -1) }
        try await fails(.invalidArgument) { try await sealFile(plain, target: bad, to: []) }
        try await sealFile(plain, target: sealed, to: [ageRecipient, key])
        try await fails(.invalidKey) { try await unsealFile(sealed, target: bad, key: "password") }
        try await unsealFile(sealed, target: folder + "copy", key: ageKey)
        expect(try read(folder + "copy"), "21.5")
        expect(try files(in: folder), ["copy", "plain", "sealed"])
    }

    func testACancelledFileJobLeavesNoFile() async throws {
        let (folder, key) = (try folder(), try Identity.generate().publicKey)
        try write("", to: folder + "plain")
        try need(FileHandle(forWritingAtPath: folder + "plain")).truncate(atOffset: 16 << 30)
        let job = Task { try await sealFile(folder + "plain", target: folder + "sealed", to: key) }
        try await eventually { try files(in: folder).count > 1 }
        job.cancel()
        let outcome = await job.result
        XCTAssertThrowsError(try outcome.get()) { XCTAssert($0 is CancellationError) }
        expect(try files(in: folder), ["plain"])
    }

    func testAReaderGoesOnWhereItStoppedUnlessItWasClosed() async throws {
        let (path, identity) = (try folder() + "log", try Identity.generate())
        let log = try SignedLog.open(path, identity: identity)
        let hashes = try (0..<70).map { try log.append("\($0)") }
        log.close()
        try await fails(.closed) { try log.append("late") }

        let reader = try LogReader.open(path, trust: identity.publicKey)
        let cancelled = Task {
            withUnsafeCurrentTask { $0?.cancel() }
            return try await reader.verify()
        }
        expect(try? await cancelled.value, nil)
        expect(try await reader.makeAsyncIterator().next()?.hash, hashes[0])
        expect(try await reader.verify(), 70)
        reader.close()
        expect(reader.lastHash, hashes[69])

        let closed = try LogReader.open(path, trust: identity.publicKey)
        closed.close()
        try await fails(.closed) { try await collect(closed) }
    }
}
