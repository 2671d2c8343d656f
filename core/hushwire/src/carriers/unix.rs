//! `unix:PATH`.

use std::{io, sync::Arc, time::Instant};

use socket2::{Domain, SockAddr, Socket, Type};

use super::{
    address::Target,
    seam::{Dial, Listening, Owner, Scheme},
    stream,
};
use crate::os::{
    poller::{Poller, Watched},
    shared_socket::share,
    socket_file::SocketFile,
};

pub struct Unix;

impl Scheme for Unix {
    /// A Unix socket connects at once, or not at all.
    fn dial(&self, target: &Target, _: Instant, owner: Owner) -> io::Result<Box<dyn Dial>> {
        let watched = Watched::new(Socket::new(Domain::UNIX, Type::STREAM, None)?, &owner.poller)?;
        watched.socket.connect(&socket_address(target.path()?)?)?;
        Ok(Box::new(Some(stream::carrier(watched))))
    }

    fn listen(&self, target: &Target, group: Option<u64>, poller: &Arc<Poller>) -> io::Result<(Listening, Target)> {
        let path = target.path()?;
        let bind = || {
            let socket = Socket::new(Domain::UNIX, Type::STREAM, None)?;
            SocketFile::clear_stale(path.as_ref());
            socket.bind(&socket_address(path)?)?;
            Ok(socket)
        };
        let (socket, member) = match group {
            Some(group) => share(path, group, bind)?,
            None => (bind()?, None),
        };
        let listening = match member {
            Some(member) => stream::listen_shared(socket, member, poller),
            None => stream::listen(socket, Some(SocketFile::own(path)), poller),
        };
        Ok((listening?, target.clone()))
    }
}

fn socket_address(path: &str) -> io::Result<SockAddr> {
    let too_long = "a Unix socket's path has at most 107 bytes, or 103 on some systems; choose a shorter one";
    SockAddr::unix(path).map_err(|_| io::Error::new(io::ErrorKind::InvalidFilename, too_long))
}
