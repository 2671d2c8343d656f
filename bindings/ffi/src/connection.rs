//! Connections, channels and sessions. A `try_` call that gives a `bool` gives false if it would have to wait.

use std::{collections::HashMap, sync::Arc, time::Duration};

use hushwire_bindings::{self as core, ChannelOptions, ReaderId, Wait};

use crate::{
    keys::{RawIdentity, RawPublicKey, RawTrust},
    options::RawOptions,
    values::{RawFailure, RawMessage, RawNextEvent, RawNextMessage, Result, counters, ready},
};

#[derive(uniffi::Object)]
pub struct RawConnection(pub(crate) core::Connection);

#[derive(uniffi::Enum)]
pub enum RawNextChannel {
    Pending,
    End,
    Ready { channel: Arc<RawChannel> },
}

#[uniffi::export]
impl RawConnection {
    /// With an outbox it blocks while it opens the folder.
    #[uniffi::constructor]
    fn dial(address: &str, identity: Option<Arc<RawIdentity>>, trust: &RawTrust, options: RawOptions) -> Result<Self> {
        Ok(Self(core::dial(address, identity.as_ref().map(|identity| &identity.0), &trust.0, &options.convert()?)?))
    }

    fn try_connected(&self) -> Result<bool> {
        Ok(self.0.connected(Wait::No)?.is_ready())
    }

    fn main_channel(&self) -> RawChannel {
        RawChannel(self.0.main())
    }

    /// The state's name, such as `handshaking`.
    fn state(&self) -> String {
        self.0.state().name().to_owned()
    }

    fn peer(&self) -> Result<Option<Arc<RawPublicKey>>> {
        Ok(self.0.peer()?.map(RawPublicKey::wrap))
    }

    fn peer_name(&self) -> Result<Option<String>> {
        Ok(self.0.peer_name()?)
    }

    fn try_open_channel(
        &self,
        label: &str,
        one_way: bool,
        priority: i32,
        whole: bool,
    ) -> Result<Option<Arc<RawChannel>>> {
        let options = ChannelOptions::new().one_way(one_way).priority(priority).whole(whole);
        Ok(ready(self.0.open_channel(label, options, Wait::No)?).map(|channel| Arc::new(RawChannel(channel))))
    }

    fn try_accept_channel(&self) -> Result<RawNextChannel> {
        Ok(match ready(self.0.accept_channel(Wait::No)?) {
            None => RawNextChannel::Pending,
            Some(None) => RawNextChannel::End,
            Some(Some(channel)) => RawNextChannel::Ready { channel: Arc::new(RawChannel(channel)) },
        })
    }

    fn max_datagram_size(&self) -> Result<u32> {
        Ok(self.0.max_datagram_size()? as u32)
    }

    fn send_datagram(&self, datagram: Vec<u8>) -> Result<()> {
        Ok(self.0.send_datagram(&datagram)?)
    }

    fn try_recv_datagram(&self) -> Result<RawNextMessage> {
        Ok(self.0.recv_datagram(Wait::No)?.into())
    }

    fn start_ping(&self) -> Result<u64> {
        Ok(self.0.start_ping()?)
    }

    /// The round-trip time in seconds.
    fn try_pinged(&self, mark: u64) -> Result<Option<f64>> {
        Ok(ready(self.0.pinged(mark, Wait::No)?).map(|round_trip| round_trip.as_secs_f64()))
    }

    fn start_rekey(&self) -> Result<u64> {
        Ok(self.0.start_rekey()?)
    }

    fn try_rekeyed(&self, mark: u64) -> Result<bool> {
        Ok(self.0.rekeyed(mark, Wait::No)?.is_ready())
    }

    fn start_save(&self) -> Result<u64> {
        Ok(self.0.start_save()?)
    }

    fn try_saved(&self, mark: u64) -> Result<bool> {
        Ok(self.0.saved(mark, Wait::No)?.is_ready())
    }

    fn rebind(&self) -> Result<()> {
        Ok(self.0.rebind()?)
    }

    fn export_key(&self, label: &str, context: Vec<u8>, length: i64) -> Result<Vec<u8>> {
        Ok(self.0.export_key(label, &context, length.try_into().unwrap_or(0))?.to_vec())
    }

    fn try_next_event(&self) -> Result<RawNextEvent> {
        Ok(self.0.next_event(Wait::No)?.into())
    }

    fn stats(&self) -> Result<HashMap<String, u64>> {
        Ok(counters(self.0.stats()?.fields()))
    }

    fn start_close(&self, code: i64, reason: &str) -> Result<()> {
        Ok(self.0.start_close(check_code(code)?, reason)?)
    }

    /// For a scope that failed: code 1, and a reconnecting peer comes back.
    fn start_leave(&self, reason: &str) -> Result<()> {
        Ok(self.0.start_leave(reason, 0.0)?)
    }

    fn try_closed(&self) -> Result<bool> {
        Ok(self.0.closed(Wait::No)?.is_ready())
    }

    fn version(&self) -> u64 {
        self.0.version()
    }

    async fn changed(&self, version: u64) {
        self.0.changed(version).await;
    }

    fn watch(&self, version: u64, token: i64) -> bool {
        crate::wakeups::watch(self.0.changed(version), token)
    }

    fn wake(&self) {
        self.0.wake();
    }
}

#[derive(uniffi::Object)]
pub struct RawChannel(pub(crate) core::Channel);

/// What `try_recv_into` gives in place of a length.
pub const PENDING: i64 = -1;
const END: i64 = -2;

/// A task or a coroutine moves between threads, and a property can't ask which one is reading it.
const ANY_TASK: ReaderId = ReaderId::UNKNOWN;

impl RawChannel {
    /// `copy` gets the message if it has at most `room` bytes.
    pub(crate) fn take_into(&self, room: usize, mut copy: impl FnMut(&[u8])) -> core::Result<i64> {
        // A wait of no time reads the socket on this thread, which saves a wake-up. Its timeout looks like the
        // connection's own, and a second look tells them apart.
        let next = match self.0.recv_into(ANY_TASK, room, Wait::For(Duration::ZERO), &mut copy) {
            Err(error) if error.kind() == core::ErrorKind::Timeout => self.0.recv_into(ANY_TASK, room, Wait::No, copy),
            next => next,
        };
        Ok(ready(next?).map_or(PENDING, |len| len.map_or(END, |len| len as i64)))
    }
}

#[uniffi::export]
impl RawChannel {
    fn label(&self) -> String {
        self.0.label().to_owned()
    }

    fn try_send_borrowed(&self, message: &[u8]) -> Result<bool> {
        Ok(self.0.send(message, Wait::No)?.is_ready())
    }

    fn try_send_many(&self, messages: Vec<Vec<u8>>) -> Result<bool> {
        Ok(self.0.send_many(&messages, Wait::No)?.is_ready())
    }

    /// Gives the next message's length, and takes the message only if it fits. -1 is pending and -2 a clean end.
    fn try_recv_into(&self, buffer: &mut [u8]) -> Result<i64> {
        Ok(self.take_into(buffer.len(), |message| buffer[..message.len()].copy_from_slice(message))?)
    }

    /// The messages that are ready, up to `max`. No list is pending, and an empty one is a clean end.
    fn try_recv_many(&self, max: i64) -> Result<Option<Vec<RawMessage>>> {
        // The core refuses zero, and so a negative number too.
        let max = usize::try_from(max.max(0)).unwrap_or(usize::MAX);
        let convert = |id: &str, data: &[u8]| RawMessage { id: id.to_owned(), data: data.to_vec() };
        Ok(ready(self.0.recv_many(ANY_TASK, max, Wait::No, convert)?))
    }

    fn at_end(&self) -> bool {
        self.0.at_end()
    }

    fn message_id(&self) -> Result<Option<String>> {
        Ok(self.0.message_id(ANY_TASK)?)
    }

    fn confirm(&self, id: Option<String>) -> Result<()> {
        Ok(self.0.confirm(ANY_TASK, id.as_deref())?)
    }

    fn note_overlap(&self) {
        // If the channel has been let go, the call to receive says so.
        let _ = self.0.note_overlap();
    }

    fn starts_midway(&self) -> bool {
        self.0.starts_midway().unwrap_or(false)
    }

    fn start_flush(&self) -> Result<u64> {
        Ok(self.0.start_flush()?)
    }

    fn try_flushed(&self, mark: u64) -> Result<bool> {
        Ok(self.0.flushed(mark, Wait::No)?.is_ready())
    }

    fn flush_timed_out(&self) -> RawFailure {
        self.0.flush_timed_out().into()
    }

    fn finish(&self) -> Result<()> {
        Ok(self.0.finish()?)
    }

    fn abort(&self, code: i64, reason: &str) -> Result<()> {
        Ok(self.0.abort(check_code(code)?, reason)?)
    }

    /// This is `release`, a name that Apple's platforms use for themselves.
    fn let_go(&self) {
        self.0.release();
    }

    /// For a scope that failed. The error's text may hold secrets, so the peer is given no reason.
    fn let_go_failed(&self) {
        let _ = self.0.release_failed("");
    }
}

#[derive(uniffi::Object)]
pub struct RawSession(core::Session);

#[uniffi::export]
impl RawSession {
    #[uniffi::constructor]
    fn client(identity: Option<Arc<RawIdentity>>, trust: &RawTrust, options: RawOptions) -> Result<Self> {
        Ok(Self(core::Session::client(identity.as_ref().map(|identity| &identity.0), &trust.0, &options.convert()?)?))
    }

    #[uniffi::constructor]
    fn server(identity: &RawIdentity, trust: &RawTrust, options: RawOptions) -> Result<Self> {
        Ok(Self(core::Session::server(&identity.0, &trust.0, &options.convert()?)?))
    }

    fn connection(&self) -> RawConnection {
        RawConnection(self.0.connection())
    }

    fn receive_borrowed(&self, bytes: &[u8]) -> Result<()> {
        Ok(self.0.receive(bytes)?)
    }

    fn receive_end(&self) -> Result<()> {
        Ok(self.0.receive_end()?)
    }

    fn outgoing(&self) -> Result<Vec<u8>> {
        Ok(self.0.outgoing(usize::MAX)?)
    }

    /// In seconds.
    fn timeout(&self) -> Result<Option<f64>> {
        Ok(self.0.timeout()?.map(|timeout| timeout.as_secs_f64()))
    }

    fn tick(&self) -> Result<()> {
        Ok(self.0.tick()?)
    }
}

fn check_code(code: i64) -> core::Result<u32> {
    code.try_into().map_err(|_| core::invalid_argument("a code is from 0 to 4294967295"))
}
