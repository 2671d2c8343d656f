// The Swift peer of the cross-language tests. ci/tests/interop/README.md has its commands.

import Foundation
import Hushwire

struct BadCommand: Error {}

func need<T>(_ value: T?) throws -> T {
    guard let value else { throw BadCommand() }
    return value
}

func hex(_ bytes: Data) -> String {
    if bytes.isEmpty { return "-" }
    let digits = Array("0123456789abcdef".utf8)
    return String(unsafeUninitializedCapacity: 2 * bytes.count) { text in
        var at = 0
        for byte in [UInt8](bytes) {
            (text[at], text[at + 1]) = (digits[Int(byte >> 4)], digits[Int(byte & 15)])
            at += 2
        }
        return at
    }
}

func bytes(_ hex: String) -> Data {
    // A letter's low four bits are nine less than its value, and only letters have bit six.
    func value(_ digit: UInt8) -> UInt8 { digit & 15 + 9 * (digit >> 6) }
    let digits = Array(hex.utf8)
    var bytes = [UInt8](repeating: 0, count: digits.count / 2)
    var at = 0
    while at < bytes.count {
        bytes[at] = value(digits[2 * at]) << 4 | value(digits[2 * at + 1])
        at += 1
    }
    return Data(bytes)
}

func text(_ hex: String) -> String { String(decoding: bytes(hex), as: UTF8.self) }

func given(_ word: String) -> String? { word == "-" ? nil : word }

func line(_ words: String?...) -> String { words.map { $0 ?? "-" }.joined(separator: " ") }

/// What a connection and a channel have in common.
protocol Messages: Sendable {
    var messageId: String? { get }
    func send(_ message: Data) async throws
    func send(_ text: String) async throws
    func recv(timeout: Duration?) async throws -> Data?
    func recvMany(max: Int, timeout: Duration?) async throws -> [Channel.Message]
    func flush(timeout: Duration?) async throws
    func finish() throws
    func abort(code: UInt32, reason: String) throws
}

extension Connection: Messages {}
extension Channel: Messages {}

@MainActor
final class Peer {
    private var listener: Listener?
    private var connection: Connection?
    private var current: (any Messages)?
    private var envelope: Envelope?
    /// Keeps channels that are no longer current from being closed.
    private var channels: [Channel] = []

    /// Gives the words that follow `ok`.
    func run(_ words: [String]) async throws -> String? {
        switch words[0] {
        case "listen":
            listener?.close()
            listener = try listen(words[1], identity: .load(words[2]), trust: .file(words[3]))
            return listener?.address
        case "connect", "reconnect":
            let options = Options(reconnect: words[0] == "reconnect")
            return adopt(
                try await connect(words[1], identity: .load(words[2]), trust: .file(words[3]), options: options))
        case "outbox":
            let options = Options(outbox: words[4])
            _ = adopt(try await connect(words[1], identity: .load(words[2]), trust: .file(words[3]), options: options))
        case "save":
            try await need(connection).save()
        case "counter":
            return String(try need(connection?.stats()[words[1]]))
        case "accept":
            return adopt(try await need(listener).accept())
        case "event":
            let event = try need(await need(listener).events.makeAsyncIterator().next())
            return line(event.kind.rawValue, event.error?.kind.rawValue, event.peer?.fingerprint)
        case "shutdown":
            try await need(listener).shutdown(retryAfter: .seconds(need(Double(words[1]))))
        case "await":
            let kind = Event.Kind(rawValue: words[1])
            let event = try need(await need(connection).events.first { @Sendable in $0.kind == kind })
            return line(event.error?.retryAfter.map { String(Int($0 / .milliseconds(1))) })
        case "message-id":
            return line(try need(current).messageId)
        case "send":
            try await need(current).send(bytes(words[1]))
        case "text":
            try await need(current).send(text(words[1]))
        case "recv":
            return try await need(current).recv(timeout: nil).map(hex) ?? "end"
        case "recv-many":
            let batch = try await need(current).recvMany(max: need(Int(words[1])), timeout: nil)
            return batch.isEmpty ? nil : batch.map { "\($0.id):\(hex($0.data))" }.joined(separator: " ")
        case "flush":
            try await need(current).flush(timeout: nil)
        case "finish":
            try need(current).finish()
        case "abort":
            try need(current).abort(code: need(UInt32(words[1])), reason: text(words[2]))
        case "open":
            let priority = try need(Int32(words[3]))
            adopt(try await need(connection).openChannel(words[1], oneWay: words[2] == "one-way", priority: priority))
        case "accept-channel":
            guard let channel = try await need(connection).acceptChannel() else { return "end" }
            adopt(channel)
            return channel.label
        case "main":
            current = connection
        case "send-datagram":
            try need(connection).sendDatagram(bytes(words[1]))
        case "recv-datagram":
            return try await need(connection).recvDatagram().map(hex) ?? "end"
        case "ping":
            try await need(connection).ping()
        case "rebind":
            try need(connection).rebind()
        case "rekey":
            try await need(connection).rekey()
            return String(try need(connection?.stats()["key_epoch"]))
        case "export":
            let length = try need(Int(words[3]))
            return hex(try need(connection).exportKey(label: words[1], context: bytes(words[2]), length: length))
        case "close":
            try await need(connection).close(code: need(UInt32(words[1])), reason: text(words[2]))
        default:
            return try await runSealed(words)
        }
        return nil
    }

    private func runSealed(_ words: [String]) async throws -> String? {
        switch words[0] {
        case "detach":
            return hex(try need(connection).sealer(words[1]).seal(bytes(words[2])))
        case "attach":
            let (opener, sealed) = (try need(connection).opener(words[1]), bytes(words[2]))
            return try line(hex(opener.open(sealed)), String(Opener.sequence(sealed)), String(opener.missing))
        case "box-seal":
            return hex(try SecretBox(key: bytes(words[1])).seal(bytes(words[3]), context: bytes(words[2])))
        case "box-open":
            return hex(try SecretBox(key: bytes(words[1])).open(bytes(words[3]), context: bytes(words[2])))
        case "box-sign":
            return hex(try SecretBox(key: bytes(words[1])).sign(bytes(words[3]), context: bytes(words[2])))
        case "box-verify":
            let box = try SecretBox(key: bytes(words[1]))
            try box.verify(bytes(words[3]), signature: bytes(words[4]), context: bytes(words[2]))
        case "envelope-seal":
            let keys: [PublicKey] = try Trust.file(words[2]).list().map(\.key)
            let sender = try given(words[1]).map { try Identity.load($0) }
            envelope = try Envelope.seal(bytes(words[4]), to: keys, sender: sender, context: bytes(words[3]))
            return hex(try need(envelope).data)
        case "envelope-open":
            let trust = try given(words[2]).map { try Trust.file($0) } ?? Trust.anyone()
            let identity = try Identity.load(words[1])
            let letter = try Envelope.open(bytes(words[4]), identity: identity, trust: trust, context: bytes(words[3]))
            let reply = try letter.reply(bytes(words[5]))
            return line(hex(letter.message), letter.sender?.fingerprint, letter.senderName, hex(reply))
        case "envelope-reply":
            let reply = try need(envelope).openReply(bytes(words[1]))
            return line(hex(reply.message), reply.sender.fingerprint)
        case "file-seal":
            let (armor, split) = (words[4] == "armor", Int64(words[4]))
            try await sealFile(words[1], target: words[2], to: text(words[3]), armor: armor, split: split)
        case "file-unseal":
            try await unsealFile(words[1], target: words[2], key: Identity.load(words[3]))
        case "log-append":
            let log = try SignedLog.open(words[1], identity: .load(words[2]))
            defer { log.close() }
            let hash = try log.append(bytes(words[3]))
            return line(String(try log.count), hash)
        case "log-read":
            let log = try LogReader.open(words[1], trust: .file(words[2]), knownHash: given(words[3]))
            var records = ""
            for try await record in log {
                let time = Int64((record.time.timeIntervalSince1970 * 1000).rounded())
                records += " \(record.sequence):\(time):\(hex(record.message))"
            }
            return line(log.signerName, log.lastHash) + records
        default:
            throw BadCommand()
        }
        return nil
    }

    private func adopt(_ new: Connection) -> String {
        (connection, current, channels) = (new, new, [])
        return line(new.peer?.fingerprint, new.peerName)
    }

    private func adopt(_ new: Channel) {
        current = new
        channels.append(new)
    }
}

let peer = Peer()
while let command = readLine() {
    let answer: String
    do {
        answer = try await peer.run(command.components(separatedBy: " ")).map { "ok \($0)" } ?? "ok"
    } catch let error as HushwireError {
        let reason = error.reason.map { hex(Data($0.utf8)) }
        answer = line("error", error.kind.rawValue, error.code.map(String.init), reason, error.key?.fingerprint)
    }
    try FileHandle.standardOutput.write(contentsOf: Data("\(answer)\n".utf8))
}
