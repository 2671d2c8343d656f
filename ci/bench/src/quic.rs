//! quinn with rustls, on one stream, with socket buffers as large as Hushwire's.

use std::{net::UdpSocket, sync::Arc, time::Instant};

use quinn::{
    ClientConfig, Endpoint, ServerConfig, TokioRuntime,
    crypto::rustls::{QuicClientConfig, QuicServerConfig},
};

use crate::{Job, Result, tls};

pub fn run(job: &Job) -> Result {
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(converse(job))
}

async fn converse(job: &Job) -> Result {
    let socket = UdpSocket::bind((&*job.host, 0))?;
    socket2::SockRef::from(&socket).set_recv_buffer_size(4 << 20)?;
    socket2::SockRef::from(&socket).set_send_buffer_size(1 << 20)?;
    let server = ServerConfig::with_crypto(Arc::new(QuicServerConfig::try_from(tls::server()?)?));
    let endpoint = Endpoint::new(Default::default(), Some(server), socket, Arc::new(TokioRuntime))?;
    let connection = if let Some(port) = job.port {
        let client = ClientConfig::new(Arc::new(QuicClientConfig::try_from(tls::client()?)?));
        endpoint.connect_with(client, format!("{}:{port}", job.host).parse()?, "localhost")?.await?
    } else {
        println!("{}", endpoint.local_addr()?.port());
        endpoint.accept().await.ok_or("closed")?.await?
    };
    let is_client = job.port.is_some();
    let (mut send, mut recv) = if is_client { connection.open_bi().await? } else { connection.accept_bi().await? };
    let mut message = vec![7; job.size];
    for _pass in 0..2 {
        let start = Instant::now();
        for number in 0..=job.count {
            match is_client == (number < job.count) {
                true => send.write_all(&message).await?,
                false => recv.read_exact(&mut message).await?,
            }
        }
        println!("{}", start.elapsed().as_secs_f64());
    }
    if is_client {
        connection.close(0u8.into(), b"");
        endpoint.wait_idle().await;
    } else {
        connection.closed().await;
    }
    Ok(())
}
