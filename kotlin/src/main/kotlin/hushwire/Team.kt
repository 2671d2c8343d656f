package hushwire

import hushwire.glue.RawTeam
import kotlinx.coroutines.CoroutineScope
import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.async
import kotlinx.coroutines.currentCoroutineContext
import kotlinx.coroutines.ensureActive

/**
 * Who may say what to whom: a signed history, kept in a file that is followed as it changes.
 *
 * A command is signed by the author that the team was opened as, and is in the file when the call returns. One that the
 * author's role doesn't allow fails with [ErrorKind.DENIED]. Every call but [sync] blocks while it uses the file.
 */
public class Team private constructor(internal val raw: RawTeam) {
    /** Whether an owner has ended the team. */
    public val hasEnded: Boolean get() = native { raw.hasEnded() }

    /** Adds [key] as a member, under a [name] that nobody has. */
    public fun add(name: String, key: PublicKey): Unit = native { raw.add(name, key.raw) }

    /** [add], with the key given as `ssh-ed25519 AAAA…`. */
    public fun add(name: String, key: String): Unit = add(name, PublicKey.parse(key))

    /** Removes a member, with its labels and its address. */
    public fun remove(name: String): Unit = native { raw.remove(name) }

    /** Raises a device's rank. It carries no more data, so its labels and its address go. */
    public fun promote(name: String, role: Role): Unit = native { raw.promote(name, role.name) }

    /** Makes a device a member again. It takes [lastOwner] to leave the team with no owner, which is for ever. */
    public fun demote(name: String, lastOwner: Boolean = false): Unit = native { raw.demote(name, lastOwner) }

    /** Defines a new label. That of main channels and datagrams is `main`. */
    public fun define(label: String): Unit = native { raw.define(label) }

    /** Does away with a label and every grant of it. */
    public fun undefine(label: String): Unit = native { raw.undefine(label) }

    /** Gives a member this [access] to a label, in place of any that it had. */
    public fun grant(name: String, label: String, access: Access): Unit = native { raw.grant(name, label, access.name) }

    /** Takes a label from a member. */
    public fun revoke(name: String, label: String): Unit = native { raw.revoke(name, label) }

    /** Sets the address at which a member is dialled by name. Null unsets it. */
    public fun setAddress(name: String, address: String?): Unit = native { raw.setAddress(name, address) }

    /** Ends the team for good, and with it every connection. */
    public fun end(): Unit = native { raw.end() }

    /** Takes in the commands of the copy at [path], which stays as it is. Gives the commands that lose by that. */
    public fun merge(path: String): List<LogEntry> = native { raw.merge(path) }.map(::LogEntry)

    /**
     * Exchanges commands with the listener at [address], or with the member of that name, and returns once both have
     * stored them all. Gives the commands that lose by that. It takes the options of [connect], but ignores
     * `reconnect`, `keepTrying` and `outbox`. Cancelling hangs up, and keeps the commands that had come.
     */
    public suspend fun sync(address: String, options: Options.() -> Unit = {}): List<LogEntry> {
        val syncing = offThread(raw::startSync)
        native { syncing.dial(address, rawOptions(options)) }.connected().close()
        return offThread(syncing::finish).map(::LogEntry)
    }

    /** Every device, whatever its role, by name. */
    public fun members(): List<Member> = native { raw.members() }.map(::Member)

    /** The labels that are defined, in order. */
    public fun labels(): List<String> = native { raw.labels() }

    /** Every command, in the same order on every device. */
    public fun log(): List<LogEntry> = native { raw.log() }.map(::LogEntry)

    public companion object {
        /** Starts a team in a new file. Its only owner is [author], under [name]. */
        public fun create(path: String, author: Identity, name: String = "owner"): Team =
            Team(native { RawTeam.create(path, author.raw, name) })

        /** Reads a team's file and verifies it. With no [author] it can't be given commands, or [sync]. */
        public fun open(path: String, author: Identity? = null): Team = Team(native { RawTeam.open(path, author?.raw) })
    }
}

/** For a call that may wait for the file's lock. It has a scope of its own, so a cancelled caller doesn't wait too. */
private suspend fun <T> offThread(call: () -> T): T {
    currentCoroutineContext().ensureActive()
    return CoroutineScope(Dispatchers.IO).async { native(call) }.await()
}
