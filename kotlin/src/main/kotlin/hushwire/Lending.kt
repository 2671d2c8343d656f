package hushwire

import com.sun.jna.Memory
import hushwire.glue.RawChannel
import java.nio.ByteBuffer

// The glue hands a `ByteArray` over one byte at a time, so messages go through native memory that Rust borrows.

private const val SCRATCH_SIZE = 16 shl 10

/** What `tryRecvInto` gives in place of a length. */
private const val PENDING = -1L
private const val END = -2L

/** Never held across a suspension. */
private val scratch = object : ThreadLocal<ByteBuffer>() {
    override fun initialValue() = ByteBuffer.allocateDirect(SCRATCH_SIZE)
}

/** A large buffer is freed at once, which `allocateDirect` would leave to the garbage collector. */
private inline fun <T> withBuffer(size: Int, use: (ByteBuffer) -> T): T = if (size <= SCRATCH_SIZE) {
    use(checkNotNull(scratch.get()).apply { clear().limit(size) })
} else {
    Memory(size.toLong()).use { use(it.getByteBuffer(0, it.size())) }
}

/** Lends [call] a copy of [bytes]. */
internal fun <T> lend(bytes: ByteArray, call: (ByteBuffer) -> T): T =
    withBuffer(bytes.size) { call(it.put(bytes).apply { flip() }) }

internal fun RawChannel.offer(message: ByteArray): Boolean = lend(message, ::trySendBorrowed)

internal fun RawChannel.poll(): Next<ByteArray>? {
    var room = SCRATCH_SIZE
    // Another thread may take the message whose length we learnt, and the one after it may be longer still.
    while (true) {
        withBuffer(room) { buffer ->
            when (val length = tryRecvInto(buffer)) {
                PENDING -> return null
                END -> return Next(null)
                in 0..room -> return Next(ByteArray(length.toInt()).also(buffer::get))
                else -> room = length.toInt()
            }
        }
    }
}
