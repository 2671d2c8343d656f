package hushwire.interop

import hushwire.Channel
import hushwire.Connection
import hushwire.Envelope
import hushwire.HushwireException
import hushwire.Identity
import hushwire.Listener
import hushwire.LogReader
import hushwire.Opener
import hushwire.SecretBox
import hushwire.SignedLog
import hushwire.Trust
import hushwire.connect
import hushwire.listen
import hushwire.sealFile
import hushwire.unsealFile
import kotlinx.coroutines.flow.first
import kotlinx.coroutines.flow.toList
import kotlinx.coroutines.runBlocking
import kotlin.time.Duration.Companion.seconds

/** Makes the calls that it is told to, as `ci/tests/interop/README.md` describes. */
private class Peer {
    private var listener: Listener? = null
    private lateinit var connection: Connection

    /** Null for the main channel. */
    private var channel: Channel? = null

    suspend fun answer(words: List<String>): List<Any?> = try {
        when (val result = obey(words[0], words.drop(1))) {
            Unit -> listOf("ok")
            is List<*> -> listOf("ok") + result
            else -> listOf("ok", result)
        }
    } catch (error: HushwireException) {
        listOf("error", error.kind, error.code, error.reason?.encodeToByteArray()?.let(::hex), error.key?.fingerprint)
    }

    private suspend fun obey(command: String, args: List<String>): Any = when (command) {
        "listen" -> {
            listener?.close()
            listen(args[0], Identity.load(args[1]), Trust.file(args[2])).also { listener = it }.address
        }

        "connect" -> adopt(connect(args[0], Identity.load(args[1]), Trust.file(args[2])))

        "reconnect" -> adopt(connect(args[0], Identity.load(args[1]), Trust.file(args[2])) { reconnect = true })

        "outbox" -> adopt(connect(args[0], Identity.load(args[1]), Trust.file(args[2])) { outbox = args[3] }).let { }

        "save" -> connection.save()

        "counter" -> connection.stats().getValue(args[0])

        "accept" -> adopt(checkNotNull(listener).accept())

        "event" -> checkNotNull(listener).events().first().run { listOf(kind, error?.kind, peer?.fingerprint) }

        "shutdown" -> checkNotNull(listener).shutdown(args[0].toDouble().seconds)

        "await" -> listOf(connection.events().first { it.kind.name == args[0] }.error?.retryAfter?.inWholeMilliseconds)

        "message-id" -> listOf(channel.let { if (it == null) connection.messageId else it.messageId })

        "send" -> channel?.send(bytes(args[0])) ?: connection.send(bytes(args[0]))

        "text" -> channel?.send(text(args[0])) ?: connection.send(text(args[0]))

        "recv" -> channel.let { if (it == null) connection.recv() else it.recv() }?.let(::hex) ?: "end"

        "recv-many" -> {
            val batch = channel?.recvMany(args[0].toInt()) ?: connection.recvMany(args[0].toInt())
            batch.map { "${it.id}:${hex(it.data).ifEmpty { "-" }}" }
        }

        "flush" -> channel?.flush() ?: connection.flush()

        "finish" -> channel?.finish() ?: connection.finish()

        "abort" -> channel?.abort(args[0].toLong(), text(args[1])) ?: connection.abort(args[0].toLong(), text(args[1]))

        "open" -> switchTo(connection.openChannel(args[0], args[1] == "one-way", args[2].toInt()))

        "accept-channel" -> connection.acceptChannel()?.also(::switchTo)?.label ?: "end"

        "main" -> switchTo(null)

        "send-datagram" -> connection.sendDatagram(bytes(args[0]))

        "recv-datagram" -> connection.recvDatagram()?.let(::hex) ?: "end"

        "ping" -> connection.ping().let { }

        "rebind" -> connection.rebind()

        "rekey" -> connection.rekey().let { connection.stats().getValue("key_epoch") }

        "export" -> hex(connection.exportKey(args[0], bytes(args[1]), args[2].toInt()))

        "close" -> connection.close(args[0].toLong(), text(args[1]))

        else -> obeySealed(command, args)
    }

    private lateinit var envelope: Envelope

    private suspend fun obeySealed(command: String, args: List<String>): Any = when (command) {
        "detach" -> hex(connection.sealer(args[0]).seal(bytes(args[1])))

        "attach" -> connection.opener(args[0]).run {
            listOf(hex(open(bytes(args[1]))), Opener.sequence(bytes(args[1])), missing)
        }

        "box-seal" -> hex(SecretBox(bytes(args[0])).seal(bytes(args[2]), bytes(args[1])))

        "box-open" -> hex(SecretBox(bytes(args[0])).open(bytes(args[2]), bytes(args[1])))

        "box-sign" -> hex(SecretBox(bytes(args[0])).sign(bytes(args[2]), bytes(args[1])))

        "box-verify" -> SecretBox(bytes(args[0])).verify(bytes(args[2]), bytes(args[3]), bytes(args[1]))

        "envelope-seal" -> {
            val to = Trust.file(args[1]).list().map { it.key }
            envelope = Envelope.seal(bytes(args[3]), to, given(args[0])?.let { Identity.load(it) }, bytes(args[2]))
            hex(envelope.data)
        }

        "envelope-open" -> {
            val trust = given(args[1])?.let(Trust::file) ?: Trust.anyone()
            val letter = Envelope.open(bytes(args[3]), Identity.load(args[0]), trust, bytes(args[2]))
            letter.run { listOf(hex(message), sender?.fingerprint, senderName, hex(reply(bytes(args[4])))) }
        }

        "envelope-reply" -> envelope.openReply(bytes(args[0])).run { listOf(hex(message), sender.fingerprint) }

        "file-seal" -> sealFile(args[0], args[1], text(args[2]), args[3] == "armor", args[3].toLongOrNull())

        "file-unseal" -> unsealFile(args[0], args[1], Identity.load(args[2]))

        "log-append" -> SignedLog.open(args[0], Identity.load(args[1])).use { log ->
            val hash = log.append(bytes(args[2]))
            listOf(log.count, hash)
        }

        "log-read" -> LogReader.open(args[0], Trust.file(args[1]), given(args[2])).use { log ->
            val records = log.records().toList().map { "${it.sequence}:${it.time}:${hex(it.message).ifEmpty { "-" }}" }
            listOf(log.signerName, log.lastHash) + records
        }

        else -> error("unknown command: $command")
    }

    /** Earlier handles stay reachable, so that the garbage collector never closes one behind the scenario's back. */
    private val earlier = mutableListOf<AutoCloseable?>()

    private fun switchTo(next: Channel?) {
        earlier += next
        channel = next
    }

    private fun adopt(next: Connection): List<Any?> {
        earlier += next
        connection = next
        channel = null
        return listOf(next.peer?.fingerprint, next.peerName)
    }
}

private fun hex(bytes: ByteArray) = bytes.toHexString()

private fun bytes(hex: String) = if (hex == "-") ByteArray(0) else hex.hexToByteArray()

private fun text(hex: String) = bytes(hex).decodeToString()

private fun given(word: String) = word.takeIf { it != "-" }

fun main() = runBlocking {
    val peer = Peer()
    for (line in generateSequence(::readlnOrNull)) {
        println(peer.answer(line.split(" ")).joinToString(" ") { it?.toString().orEmpty().ifEmpty { "-" } })
    }
}
