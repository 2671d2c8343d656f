// The Kotlin contenders. ci/bench/run.py says how every language's program is called.
package hushwire.bench

import hushwire.Identity
import hushwire.Trust
import hushwire.connect
import hushwire.listen
import kotlinx.coroutines.runBlocking
import java.io.DataInputStream
import java.io.DataOutputStream
import java.io.File
import java.net.InetAddress
import java.security.KeyStore
import java.security.cert.CertificateFactory
import javax.net.ssl.KeyManagerFactory
import javax.net.ssl.SSLContext
import javax.net.ssl.SSLServerSocket
import javax.net.ssl.TrustManagerFactory

private class Job(args: Array<String>) {
    val echo = args[1] == "echo"
    val message = ByteArray(args[2].toInt()) { 7 }
    val count = args[3].toInt()
    val host = args[4]
    val port = args.getOrNull(5)?.toInt()
    val me = if (port == null) "server" else "client"

    /** The compiler and the heap take several passes to settle. Only the last one counts. */
    inline fun converse(send: () -> Unit, recv: () -> Unit) = repeat(6) {
        val start = System.nanoTime()
        for (number in 1..count) {
            if (port != null) send() else recv()
            if (!echo && number < count) continue
            if (port == null) send() else recv()
        }
        println((System.nanoTime() - start) / 1e9)
    }

    suspend fun withHushwire() {
        val identity = Identity.load("$me.key")
        val connection = if (port != null) {
            connect("$host:$port", identity, Trust.file("server.key.pub"))
        } else {
            listen("$host:0", identity, Trust.file("client.key.pub")).use { listener ->
                println(listener.address.substringAfterLast(':'))
                listener.accept()
            }
        }
        connection.use { converse({ connection.send(message) }, { connection.recv() }) }
    }

    fun withTls() {
        val password = "bench".toCharArray()
        val own = KeyStore.getInstance("PKCS12").apply { load(File("$me.p12").inputStream(), password) }
        val roots = KeyStore.getInstance("PKCS12").apply { load(null) }
        val authority = CertificateFactory.getInstance("X.509").generateCertificate(File("ca.pem").inputStream())
        roots.setCertificateEntry("ca", authority)
        val keys = KeyManagerFactory.getInstance("PKIX").apply { init(own, password) }
        val trust = TrustManagerFactory.getInstance("PKIX").apply { init(roots) }
        val context = SSLContext.getInstance("TLSv1.3").apply { init(keys.keyManagers, trust.trustManagers, null) }
        val socket = if (port != null) {
            context.socketFactory.createSocket(host, port)
        } else {
            val server = context.serverSocketFactory.createServerSocket(0, 1, InetAddress.getByName(host))
            (server as SSLServerSocket).needClientAuth = true
            println(server.localPort)
            server.accept()
        }
        // One way, TLS is faster with Nagle's algorithm on.
        socket.tcpNoDelay = echo
        val input = DataInputStream(socket.getInputStream().buffered())
        val output = DataOutputStream(socket.getOutputStream().buffered(256 shl 10))
        val send = {
            output.writeInt(message.size)
            output.write(message)
            output.flush()
        }
        socket.use { converse(send) { input.readFully(ByteArray(input.readInt())) } }
    }
}

fun main(args: Array<String>) =
    if (args[0] == "hushwire") runBlocking { Job(args).withHushwire() } else Job(args).withTls()
