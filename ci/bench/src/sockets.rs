//! Hushwire's blocking API, and plain TCP with a length before each message.

use std::{
    hint::black_box,
    io::{BufReader, Read, Write},
    net::{TcpListener, TcpStream},
    time::Instant,
};

use hushwire::{Identity, Trust};

use crate::{Job, Result};

pub fn run(contender: &str, job: &Job) -> Result {
    if contender == "plain" {
        return plain(job);
    }
    let scheme = if contender == "hushwire-udp" { "udp" } else { "tcp" };
    let address = format!("{scheme}://{}:{}", job.host, job.port.unwrap_or(0));
    let connection = if job.port.is_some() {
        hushwire::connect(&address, &Identity::load("client.key")?, Trust::file("server.key.pub")?)?
    } else {
        let listener = hushwire::listen(&address, &Identity::load("server.key")?, Trust::file("client.key.pub")?)?;
        println!("{}", listener.address().rsplit(':').next().unwrap_or_default());
        listener.accept()?
    };
    let message = vec![7; job.size];
    let recv = || black_box(connection.recv()?).map(drop).ok_or_else(|| "the peer has closed".into());
    converse(job, || Ok(connection.send(&message)?), recv)?;
    Ok(connection.close()?)
}

fn plain(job: &Job) -> Result {
    let socket = match job.port {
        Some(port) => TcpStream::connect((&*job.host, port))?,
        None => {
            let listener = TcpListener::bind((&*job.host, 0))?;
            println!("{}", listener.local_addr()?.port());
            listener.accept()?.0
        }
    };
    socket.set_nodelay(true)?;
    let framed = [&(job.size as u32).to_be_bytes()[..], &vec![7; job.size]].concat();
    let (mut reader, mut buffer) = (BufReader::with_capacity(256 << 10, &socket), framed.clone());
    converse(job, || Ok((&socket).write_all(&framed)?), || Ok(reader.read_exact(&mut buffer)?))
}

fn converse(job: &Job, mut send: impl FnMut() -> Result, mut recv: impl FnMut() -> Result) -> Result {
    for _pass in 0..2 {
        let start = Instant::now();
        for number in 1..=job.count {
            let answered = job.echo || number == job.count;
            match job.port {
                Some(_) => send().and_then(|()| if answered { recv() } else { Ok(()) })?,
                None => recv().and_then(|()| if answered { send() } else { Ok(()) })?,
            }
        }
        println!("{}", start.elapsed().as_secs_f64());
    }
    Ok(())
}
