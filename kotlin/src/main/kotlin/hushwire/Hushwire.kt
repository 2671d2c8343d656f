package hushwire

import hushwire.glue.RawConnection
import hushwire.glue.RawListener
import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.NonCancellable
import kotlinx.coroutines.currentCoroutineContext
import kotlinx.coroutines.ensureActive
import kotlinx.coroutines.withContext

/**
 * Connects to [address], such as `tcp://host:7411`, `udp://host:7411` or `unix:/run/app.sock`, and returns once each
 * end has accepted the other's key. A client with no [identity] gets a throwaway one. With [Options.reconnect] it also
 * returns, in [State.RECONNECTING], after an attempt that will be made again. When the trust is a team, [address] may
 * be a member's name.
 *
 * With [Options.outbox] it opens the folder, on [Dispatchers.IO], and doesn't wait for the listener. If it is cancelled
 * meanwhile, it throws once the folder is free again.
 */
public suspend fun connect(
    address: String,
    identity: Identity? = null,
    trust: Trust,
    options: Options.() -> Unit = {},
): Connection {
    val settings = rawOptions(options)
    val dial = { native { RawConnection.dial(address, identity?.raw, trust.raw, settings) } }
    if (settings.outbox == null) return dial().connected()

    currentCoroutineContext().ensureActive()
    // In one `withContext`, a cancellation would discard the handle on its way back, and leave the folder locked.
    val raw = withContext(NonCancellable) { withContext(Dispatchers.IO) { dial() } }
    return raw.connected(hasOutbox = true)
}

/** Waits for the outcome of a dial. */
internal suspend fun RawConnection.connected(hasOutbox: Boolean = false): Connection {
    val changes = Changes(::version, ::watch, ::wake)
    try {
        changes.until(::tryConnected)
    } catch (error: Throwable) {
        // The caller gets no connection to close, so only this can wait for the folder to be free.
        if (hasOutbox) {
            runCatching {
                startLeave("")
                withContext(NonCancellable) { changes.until(::tryClosed) }
            }
        }
        // Dropping the handle ends the attempt now, and not at some later garbage collection.
        destroy()
        throw error
    }
    return Connection(this)
}

/** [connect], trusting one key. */
public suspend fun connect(
    address: String,
    identity: Identity? = null,
    trust: PublicKey,
    options: Options.() -> Unit = {},
): Connection = connect(address, identity, Trust.keys(trust), options)

/** [connect], trusting one key, given as `ssh-ed25519 AAAA…`. */
public suspend fun connect(
    address: String,
    identity: Identity? = null,
    trust: String,
    options: Options.() -> Unit = {},
): Connection = connect(address, identity, Trust.keys(listOf(trust)), options)

/** [connect], trusting these keys. */
public suspend fun connect(
    address: String,
    identity: Identity? = null,
    trust: Iterable<PublicKey>,
    options: Options.() -> Unit = {},
): Connection = connect(address, identity, Trust.keys(trust), options)

/** [connect], trusting a team. */
public suspend fun connect(
    address: String,
    identity: Identity? = null,
    trust: Team,
    options: Options.() -> Unit = {},
): Connection = connect(address, identity, Trust.team(trust), options)

/** Starts to listen on [address]. Port 0 picks a free port, which [Listener.address] gives. */
public fun listen(
    address: String,
    identity: Identity,
    trust: Trust,
    options: Options.() -> Unit = {},
): Listener = Listener(native { RawListener.listen(address, identity.raw, trust.raw, rawOptions(options)) })

/** [listen], trusting one key. */
public fun listen(
    address: String,
    identity: Identity,
    trust: PublicKey,
    options: Options.() -> Unit = {},
): Listener = listen(address, identity, Trust.keys(trust), options)

/** [listen], trusting one key, given as `ssh-ed25519 AAAA…`. */
public fun listen(
    address: String,
    identity: Identity,
    trust: String,
    options: Options.() -> Unit = {},
): Listener = listen(address, identity, Trust.keys(listOf(trust)), options)

/** [listen], trusting these keys. */
public fun listen(
    address: String,
    identity: Identity,
    trust: Iterable<PublicKey>,
    options: Options.() -> Unit = {},
): Listener = listen(address, identity, Trust.keys(trust), options)

/** [listen], trusting a team. */
public fun listen(
    address: String,
    identity: Identity,
    trust: Team,
    options: Options.() -> Unit = {},
): Listener = listen(address, identity, Trust.team(trust), options)
