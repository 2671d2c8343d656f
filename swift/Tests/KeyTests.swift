import Foundation
import Hushwire
import XCTest

final class KeyTests: XCTestCase {
    func testAnIdentityComesBackFromItsSeed() async throws {
        let identity = try Identity.generate()
        expect(identity.exportSeed().count, 32)
        expect(try Identity.fromSeed(identity.exportSeed()).publicKey, identity.publicKey)
        XCTAssertNotEqual(try Identity.generate().publicKey, identity.publicKey)
        try await fails(.invalidKey) { try Identity.fromSeed(Data(count: 31)) }
    }

    func testKeyFiles() async throws {
        let folder = try folder()
        let identity = try Identity.loadOrCreate(folder + "a.key")
        expect(try Identity.loadOrCreate(folder + "a.key").publicKey, identity.publicKey)
        try identity.save(folder + "b.key")
        expect(try Identity.load(folder + "b.key").publicKey, identity.publicKey)
        expect(try FileManager.default.attributesOfItem(atPath: folder + "b.key")[.posixPermissions] as? Int, 0o600)
        expect(try PublicKey.load(folder + "b.key.pub"), identity.publicKey)
        try await fails(.invalidKey) { try PublicKey.load(folder + "b.key") }
        try await fails(.io) { try identity.save(folder + "b.key") }
        expect(try await fails(.io) { try Identity.load(folder + "absent") }.retryable, false)

        let fromWindows = try "\u{FEFF}" + read(folder + "a.key").replacingOccurrences(of: "\n", with: "\r\n")
        expect(try Identity.parse(fromWindows).publicKey, identity.publicKey)
    }

    func testAKeyFromSSHKeygenWithAPassphrase() async throws {
        let path = try folder() + "id"
        try await Program("ssh-keygen", "-q", "-t", "ed25519", "-a", "1", "-N", "sésame", "-f", path).finish()
        let key = try PublicKey.parse(read(path + ".pub"))
        expect(try Identity.load(path, passphrase: "sésame").publicKey, key)
        expect(try Identity.parse(read(path), passphrase: "sésame").publicKey, key)
        expect(try await Program("ssh-keygen", "-l", "-f", path + ".pub").finish(), has: key.fingerprint)
        expect(try await fails(.invalidKey) { try Identity.load(path) }.description, has: "passphrase")
        try await fails(.invalidKey) { try Identity.load(path, passphrase: "wrong") }
    }

    func testPublicKeysAreValues() async throws {
        let key = try Identity.generate().publicKey
        XCTAssert("\(key)".hasPrefix("ssh-ed25519 AAAA"))
        expect(Set([key, try .parse("\(key) name"), try .fromBytes(key.toBytes())]).count, 1)
        try await fails(.invalidKey) { try PublicKey.parse("ssh-ed25519 AAAA") }
        try await fails(.invalidKey) { try PublicKey.fromBytes(Data()) }
    }

    func testSecretsAreNeverPrinted() throws {
        let identity = try Identity.generate()
        var dumped = ""
        dump(identity, to: &dumped)
        expect(String(reflecting: identity), "Identity(\(identity.publicKey.fingerprint))")
        XCTAssertFalse(dumped.contains("RawIdentity"))

        let options = Options(psk: Data(repeating: 231, count: 32))
        dumped = ""
        dump(options, to: &dumped)
        expect(dumped, has: "(secret)")
        XCTAssertFalse("\(dumped) \(options)".contains("32 bytes"))
    }

    func testAPrivateKeyInPlaceOfAPublicOneIsNamedAndNotEchoed() async throws {
        let path = try folder() + "a.key"
        try Identity.generate().save(path)
        let text = try read(path)
        for error in [
            try await fails(.invalidKey) { try Trust.file(path) },
            try await fails(.invalidKey) { try await connect("127.0.0.1:1", trust: text) },
            try await fails(.invalidKey) { try Trust.anyone().add(text) },
        ] {
            expect(error.description, has: "private key")
            for line in text.split(separator: "\n").dropFirst().dropLast() {
                XCTAssertFalse(error.description.contains(line))
            }
        }
    }
}
