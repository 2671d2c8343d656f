package hushwire

import com.sun.jna.Memory
import com.sun.jna.Native
import com.sun.jna.Pointer
import hushwire.glue.RawChannel
import java.nio.ByteBuffer

// The glue hands a `ByteArray` over one byte at a time, so messages go through native memory that Rust borrows.

private const val SCRATCH_SIZE = 16 shl 10

/** What the direct calls give in place of a length. */
private const val PENDING = -1L
private const val END = -2L
private const val FAILED = -3L
private const val PANICKED = -4L

/** The functions of `direct.rs`. JNA passes integers far faster than the structures that the glue's calls need. */
private object Direct {
    init {
        // The same name and class loader as the glue's, so that JNA gives the same copy of the library.
        val library = System.getProperty("uniffi.component.hushwire.libraryOverride") ?: "hushwire_ffi"
        Native.register(Direct::class.java, library)
    }

    @JvmStatic
    @JvmName("hushwire_direct_send")
    external fun send(channel: Long, message: Long, length: Int): Long

    @JvmStatic
    @JvmName("hushwire_direct_recv")
    external fun recv(channel: Long, buffer: Long, length: Int): Long
}

private fun Long.unlessPanicked() =
    if (this == PANICKED) throw failure(ErrorKind.INTERNAL, "a bug in Hushwire, which should be reported") else this

private class Room(val buffer: ByteBuffer) {
    val address = Pointer.nativeValue(Native.getDirectBufferPointer(buffer))
}

/** Never held across a suspension. */
private val scratch = object : ThreadLocal<Room>() {
    override fun initialValue() = Room(ByteBuffer.allocateDirect(SCRATCH_SIZE))
}

/** A large buffer is freed at once, which `allocateDirect` would leave to the garbage collector. */
private inline fun <T> withRoom(size: Int, use: (Room) -> T): T = if (size <= SCRATCH_SIZE) {
    use(checkNotNull(scratch.get()).apply { buffer.clear().limit(size) })
} else {
    Memory(size.toLong()).use { use(Room(it.getByteBuffer(0, it.size()))) }
}

private inline fun <T> withCopy(bytes: ByteArray, use: (Room) -> T): T =
    withRoom(bytes.size) { use(it.apply { buffer.put(bytes).flip() }) }

/** Lends [call] a copy of [bytes]. */
internal fun <T> lend(bytes: ByteArray, call: (ByteBuffer) -> T): T = withCopy(bytes) { call(it.buffer) }

/**
 * Moves one channel's messages by direct calls. One that fails is made again through the glue, which throws the reason.
 * That later use of [raw] is also what stops the garbage collector from freeing the channel during a direct call.
 */
internal class Lane(private val raw: RawChannel) {
    private val address = native { raw.address() }.toLong()

    /** False if the send buffer is full. */
    fun offer(message: ByteArray): Boolean = withCopy(message) { room ->
        val outcome = Direct.send(address, room.address, message.size).unlessPanicked()
        if (outcome == FAILED) raw.trySendBorrowed(room.buffer) else outcome != PENDING
    }

    fun poll(): Next<ByteArray>? {
        var size = SCRATCH_SIZE
        // Another thread may take the message whose length we learnt, and the one after it may be longer still.
        while (true) {
            withRoom(size) { room ->
                val outcome = Direct.recv(address, room.address, size).unlessPanicked()
                // The glue reads the room as bytes, and only the scratch buffer is sure to have been initialised.
                if (outcome == FAILED && size > SCRATCH_SIZE) {
                    size = SCRATCH_SIZE
                    return@withRoom
                }
                when (val length = if (outcome == FAILED) raw.tryRecvInto(room.buffer) else outcome) {
                    PENDING -> return null
                    END -> return Next(null)
                    in 0..size -> return Next(ByteArray(length.toInt()).also(room.buffer::get))
                    else -> size = length.toInt()
                }
            }
        }
    }
}
