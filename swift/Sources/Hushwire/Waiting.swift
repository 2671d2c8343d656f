// The one way to wait. Rust never holds a message across a suspension, so a wait can end anywhere and lose nothing.

/// A handle that counts the changes that may let a pending call go on.
protocol Waitable: Sendable {
    func version() -> UInt64
    func changed(version: UInt64) async
    func wake()
    func tryNextEvent() throws -> RawNextEvent
}

extension RawConnection: Waitable {}
extension RawListener: Waitable {}

/// The clock traps on a deadline that it can't represent.
private let longestTimeout = Duration.seconds(10 * 365 * 24 * 3600)

extension Waitable {
    /// Makes `attempt` until it is ready. Gives what `expired` gives if the timeout passes first.
    func wait<T>(
        timeout: Duration? = nil,
        expired: () throws -> T = { throw HushwireError(timedOut()) },
        for attempt: () throws -> Attempt<T>
    ) async throws -> T {
        if let timeout, timeout < .zero {
            throw HushwireError(.invalidArgument, "timeout must be zero or more, not \(timeout.seconds)")
        }
        let deadline = timeout.map { ContinuousClock.now + min($0, longestTimeout) }
        var alarm: Task<Void, any Error>?
        defer { alarm?.cancel() }
        while true {
            // Read before the checks, so that a change, a cancellation or an alarm after them ends the wait.
            let version = version()
            try Task.checkCancellation()
            if case .ready(let value) = try call(attempt) { return value }
            if let deadline {
                if deadline <= .now { return try expired() }
                alarm = alarm ?? wake(at: deadline)
            }
            await withTaskCancellationHandler {
                await changed(version: version)
            } onCancel: {
                // The handler holds this task's lock, and waking resumes other tasks, which takes theirs.
                Task { wake() }
            }
        }
    }

    func nextEvent(timeout: Duration?) async throws -> Event? {
        try await wait(timeout: timeout, expired: { nil }, for: { try tryNextEvent().attempt })
    }

    private func wake(at deadline: ContinuousClock.Instant) -> Task<Void, any Error> {
        Task {
            // The timer's clock may be coarser than ours, and an early wake would be the only one.
            while deadline > .now { try await Task.sleep(until: deadline) }
            wake()
        }
    }
}

/// A first attempt that is likely to succeed, and so isn't worth setting up a wait for.
func atOnce<T>(_ attempt: () throws -> T) throws -> T {
    try Task.checkCancellation()
    return try call(attempt)
}

/// One step of an iteration, which ends quietly when this end has closed.
func untilClosed<T>(_ next: () async throws -> T?) async throws -> T? {
    do {
        return try await next()
    } catch let error as HushwireError where error.kind == .closed {
        return nil
    }
}
