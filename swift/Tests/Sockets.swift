// Loopback sockets that don't speak Hushwire.

import Foundation
import XCTest

#if os(Linux)
    private let (stream, packets) = (Int32(SOCK_STREAM.rawValue), Int32(SOCK_DGRAM.rawValue))
#else
    private let (stream, packets) = (SOCK_STREAM, SOCK_DGRAM)
#endif

func port(of address: String) throws -> UInt16 { try need(UInt16(need(address.split(separator: ":").last))) }

/// Makes a system call with a loopback address, and gives the port that the call left there.
@discardableResult
private func withPlace(
    _ port: UInt16, _ call: (UnsafeMutablePointer<sockaddr>, inout socklen_t) -> Void
) -> UInt16 {
    var place = sockaddr_in()
    place.sin_family = sa_family_t(AF_INET)
    place.sin_addr.s_addr = inet_addr("127.0.0.1")
    place.sin_port = port.bigEndian
    var size = socklen_t(MemoryLayout<sockaddr_in>.size)
    withUnsafeMutablePointer(to: &place) { $0.withMemoryRebound(to: sockaddr.self, capacity: 1) { call($0, &size) } }
    return UInt16(bigEndian: place.sin_port)
}

/// A TCP socket.
final class PlainSocket {
    private let handle: FileHandle
    let address: String

    /// Connects to a listener's address or, with none, listens.
    init(to target: String? = nil) throws {
        let descriptor = socket(AF_INET, stream, 0)
        handle = FileHandle(fileDescriptor: descriptor, closeOnDealloc: true)
        let port = withPlace(try target.map(port(of:)) ?? 0) {
            if target != nil { return expect(connect(descriptor, $0, $1), 0) }
            expect(bind(descriptor, $0, $1) | listen(descriptor, 8) | getsockname(descriptor, $0, &$1), 0)
        }
        address = "tcp://127.0.0.1:\(port)"
    }

    /// The other end may have hung up, which is no error here.
    func send(_ bytes: Data) {
        _ = Foundation.send(handle.fileDescriptor, [UInt8](bytes), bytes.count, Int32(MSG_NOSIGNAL))
    }

    func close() throws { try handle.close() }
}

/// A UDP socket on a free port.
final class PacketSocket: Sendable {
    private let descriptor: Int32
    private let port: UInt16

    var address: String { "udp://127.0.0.1:\(port)" }

    init() {
        let descriptor = socket(AF_INET, packets, 0)
        self.descriptor = descriptor
        port = withPlace(0) { expect(bind(descriptor, $0, $1) | getsockname(descriptor, $0, &$1), 0) }
    }

    deinit { close(descriptor) }

    /// Keeps the port, while the system tells everyone else that nothing is there.
    func playDead() { withPlace(port) { expect(connect(descriptor, $0, $1), 0) } }

    func send(_ packet: [UInt8], to port: UInt16) {
        withPlace(port) { _ = sendto(descriptor, packet, packet.count, 0, $0, $1) }
    }
}
