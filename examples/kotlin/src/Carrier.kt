package carrier

import hushwire.Session
import java.net.Socket
import java.net.SocketTimeoutException

// Sends one reading, hands over any replies, and returns once the reading is confirmed.
fun deliver(session: Session, socket: Socket, reading: String, onReply: (ByteArray) -> Unit) {
    val buffer = ByteArray(65536)
    var closing = false
    session.send(reading)
    while (true) {
        session.messages().forEach(onReply)
        closing = closing || session.flush()
        val closed = closing && session.close()
        socket.getOutputStream().write(session.outgoing())
        if (closed) return
        socket.soTimeout = session.timeout()?.inWholeMilliseconds?.coerceIn(1, 60_000)?.toInt() ?: 0
        try {
            val count = socket.getInputStream().read(buffer)
            if (count < 0) session.receiveEnd() else session.receive(buffer.copyOf(count))
        } catch (_: SocketTimeoutException) {
            session.tick()
        }
    }
}
