//! What the driver asks of a scheme. Nothing here blocks, except a listener's look-up of its host.

use std::{io, sync::Arc, task::Waker, time::Instant};

use hushwire_proto::Session;

use super::{address::Target, buffers::Filled, packets::PacketSocket};
use crate::os::poller::{Poller, Watched};

/// How to reach and to await peers at one kind of address.
pub trait Scheme: Sync {
    /// Starts to open a link. The driver drops the result when it gives up, which is at `deadline` at the latest.
    fn dial(&self, target: &Target, deadline: Instant, owner: Owner) -> io::Result<Box<dyn Dial>>;

    /// Starts to listen, and gives where, with the real port. The processes of one `group` want to share that.
    fn listen(&self, target: &Target, group: Option<u64>, poller: &Arc<Poller>) -> io::Result<(Listening, Target)>;
}

/// The connection that a dial is for. It is attended to when a socket armed with `key` is ready, or `waker` is woken.
pub struct Owner {
    pub poller: Arc<Poller>,
    pub key: usize,
    pub waker: Waker,
}

/// A link that is being opened.
pub trait Dial: Send {
    /// Goes on as far as it can. It may be called at any time.
    fn advance(&mut self, now: Instant) -> io::Result<Dialled>;
}

pub enum Dialled {
    Open(Box<dyn Carrier>),
    /// Call again when the owner is attended to, and at this time if there is one.
    NotYet(Option<Instant>),
}

/// An open link. It tells the session itself when it ends.
pub trait Carrier: Send {
    /// The socket to watch. There is none if the link's listener reads for it.
    fn socket(&self) -> Option<&Arc<Watched>>;

    /// Gives the session what one read finds.
    fn read(&mut self, session: &mut Session, now: Instant) -> Filled;

    /// Writes what the session has, for as long as there is room.
    fn write(&mut self, session: &mut Session, now: Instant) -> Written;

    /// Tells the peer that the link is about to be dropped, if the peer can be told.
    fn hang_up(&self) {}

    /// A replacement on a new socket, if the link can move to one.
    fn rebound(&self) -> Option<io::Result<Box<dyn Carrier>>> {
        None
    }
}

#[derive(Default)]
pub struct Written {
    pub any: bool,
    /// The socket is full, and there is more.
    pub blocked: bool,
}

pub enum Listening {
    /// Each client gets a socket of its own.
    Streams(Box<dyn Accept>),
    /// All clients share this one, and the listener sorts their packets.
    Packets(PacketSocket),
}

/// A listening socket. Dropping it frees its address at once.
pub trait Accept: Send {
    fn socket(&self) -> &Watched;

    /// The next client, and where it is if that says more than the listener's own address.
    fn accept(&self) -> io::Result<(Box<dyn Carrier>, Option<Target>)>;
}

/// The dial of a scheme whose links open at once.
impl Dial for Option<Box<dyn Carrier>> {
    fn advance(&mut self, _: Instant) -> io::Result<Dialled> {
        Ok(self.take().map_or(Dialled::NotYet(None), Dialled::Open))
    }
}
