package hushwire

import java.io.IOException
import java.net.DatagramPacket
import java.net.DatagramSocket
import java.net.InetSocketAddress
import java.net.Socket
import java.net.SocketAddress
import java.net.SocketException
import kotlin.concurrent.thread

/** Stands between a client and a listener. */
interface Relay : AutoCloseable {
    /** Where the client connects. */
    val address: String

    /** While this is set, nothing gets through. */
    var isCut: Boolean
}

/** Stands between TCP clients and a listener. */
class Proxy(listener: Listener) : Relay {
    private val inside = plainServer()
    private val sockets = mutableListOf<Socket>()
    override val address = inside.address

    override var isCut = false
        set(value) = synchronized(sockets) {
            field = value
            if (value) sockets.forEach(Socket::close)
        }

    init {
        untilClosed {
            while (true) {
                val near = inside.accept()
                synchronized(sockets) { if (isCut) near.close() else join(near, listener.plainClient()) }
            }
        }
    }

    override fun close() {
        inside.close()
        isCut = true
    }

    private fun join(near: Socket, far: Socket) {
        for ((from, to) in listOf(near to far, far to near)) {
            sockets += from
            untilClosed { to.use { from.getInputStream().copyTo(it.getOutputStream()) } }
        }
    }

    private fun untilClosed(work: () -> Unit) = thread(isDaemon = true) {
        try {
            work()
        } catch (_: IOException) {
            // Closing a socket is how its thread is stopped.
        }
    }
}

fun loopbackSocket() = DatagramSocket(InetSocketAddress("127.0.0.1", 0))

/** Stands between one UDP client and a listener, as a NAT does. */
class Nat(listener: Listener) : Relay {
    private val inside = loopbackSocket()
    override val address = "udp://127.0.0.1:${inside.localPort}"

    @Volatile override var isCut = false

    @Volatile private var client: SocketAddress? = null

    @Volatile private var outside = towards(listener)

    init {
        forward(inside) { packet ->
            client = packet.socketAddress
            outside.send(DatagramPacket(packet.data, packet.length))
        }
    }

    /** Goes on from a new port, and gives it. */
    fun remap(listener: Listener): Int {
        outside.use { outside = towards(listener) }
        return outside.localPort
    }

    override fun close() {
        inside.close()
        outside.close()
    }

    private fun towards(listener: Listener) = loopbackSocket().also { socket ->
        socket.connect(InetSocketAddress("127.0.0.1", listener.address.substringAfterLast(':').toInt()))
        forward(socket) { inside.send(DatagramPacket(it.data, it.length, client)) }
    }

    private fun forward(from: DatagramSocket, send: (DatagramPacket) -> Unit) = thread(isDaemon = true) {
        while (!from.isClosed) {
            try {
                val packet = DatagramPacket(ByteArray(65_536), 65_536).also(from::receive)
                if (!isCut) send(packet)
            } catch (_: SocketException) {
                // A packet that meets a closed socket is lost, as on any network.
            }
        }
    }
}
