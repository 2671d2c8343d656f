import XCTest

@testable import Hushwire

final class BoundaryTests: XCTestCase {
    func testEveryReleasedErrorKindIsNamed() {
        let named: [HushwireError.Kind] = [
            .untrustedPeer, .keyChanged, .refused, .revoked, .denied, .handshakeFailed, .wrongVersion, .notHushwire,
            .tampered, .protocol, .io, .timeout, .truncated, .unconfirmed, .closed, .closedByPeer, .cancelled,
            .wouldBlock, .invalidKey, .invalidArgument, .tooLarge, .noRandom, .internal, .wrongKey, .replayed,
        ]
        expect(named.map(\.rawValue), Array(errorKinds().prefix(named.count)))
    }

    func testAnErrorFromTheGlueItselfIsInternal() async throws {
        // A short buffer where a record belongs fails in the way that a caught panic does: with the glue's own error.
        let short = FfiConverterTypeRawNextMessage_lower(.end)
        try await fails(.internal) { try call { try FfiConverterTypeRawFailure_lift(short) } }
    }

    func testTheLibraryIsOfThisVersion() throws {
        expect(try read(checkout + "Cargo.toml"), has: "\nversion = \"\(hushwireVersion)\"")
    }
}
