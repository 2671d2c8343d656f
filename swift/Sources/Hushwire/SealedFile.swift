import Foundation

/// Seals the file `source` into `target`, in the age format, for our public keys or for age's recipients as text.
///
/// `armor` writes text. `split` writes `TARGET.001`, `TARGET.002` and so on, each of at most that many bytes. The
/// target appears only at the end, so a call that fails or is cancelled leaves no file and harms none.
public func sealFile(
    _ source: String, target: String, to keys: [any TrustableKey], armor: Bool = false, split: Int64? = nil
) async throws {
    try await runJob {
        try .seal(source: bounded(source), target: bounded(target), to: texts(keys), armor: armor, split: split)
    }
}

/// The same, for one recipient.
public func sealFile(
    _ source: String, target: String, to key: some TrustableKey, armor: Bool = false, split: Int64? = nil
) async throws {
    try await sealFile(source, target: target, to: [key], armor: armor, split: split)
}

/// Opens the file `source` into `target`, which appears only once all of it is known to be authentic.
///
/// For a file in parts, `source` is any of them or the name that they share.
public func unsealFile(_ source: String, target: String, key: Identity) async throws {
    try await runJob { try .unseal(source: bounded(source), target: bounded(target), identity: key.raw) }
}

/// The same, with the text of age's private keys, `AGE-SECRET-KEY-…`.
public func unsealFile(_ source: String, target: String, key: String) async throws {
    try await runJob { try .unsealWithText(source: bounded(source), target: bounded(target), text: bounded(key)) }
}

private func runJob(_ start: @escaping @Sendable () throws -> RawFileJob) async throws {
    let job = try await diskStep(start)
    do {
        while try await !diskStep({ try job.step() }) {}
    } catch {
        await withCheckedContinuation { done in DispatchQueue.global().async { done.resume(returning: job.cancel()) } }
        throw error
    }
}

/// Waits for the disk without holding up other tasks. A step that has begun is seen through, so that a cancelled task
/// loses no record and leaves no file.
func diskStep<T: Sendable>(_ body: @escaping @Sendable () throws -> T) async throws -> T {
    try Task.checkCancellation()
    return try await withCheckedThrowingContinuation { done in
        DispatchQueue.global().async { done.resume(with: Result { try call(body) }) }
    }
}
