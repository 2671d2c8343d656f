//! Channels, and the calls that every message goes through.

use std::{
    task::Poll,
    time::{Duration, Instant},
};

use hushwire_bindings::{Channel, ErrorKind, ReaderId, Wait, this_thread};
use pyo3::{prelude::*, types::PyBytes};

use crate::{
    arguments::{bytes_or_text, integer, wrong_type},
    errors::{Failure, Outcome, exception},
    message::Message,
    results::{Object, polled},
    waiting::{Mode, attempt, block, is_left_behind, may_write},
};

/// Copying and sealing this many bytes takes long enough for other threads to be let in.
pub const LARGE: usize = 64 << 10;

#[pyclass(frozen, module = "hushwire._native")]
pub struct ChannelHandle {
    channel: Channel,
    mode: Mode,
    has_outbox: bool,
    process: u32,
}

#[pymethods]
impl ChannelHandle {
    fn label(&self) -> &str {
        self.channel.label()
    }

    /// Gives whether the message was queued.
    #[pyo3(signature = (message, timeout=None))]
    fn send(&self, message: &Object<'_>, timeout: Option<f64>) -> Outcome<bool> {
        self.queue(message.py(), &[bytes_or_text("a message", message)?.as_bytes()], timeout)
    }

    #[pyo3(signature = (messages, timeout=None))]
    fn send_many(&self, py: Python<'_>, messages: Vec<Object<'_>>, timeout: Option<f64>) -> Outcome<bool> {
        let messages = messages.iter().map(|each| bytes_or_text("a message", each)).collect::<PyResult<Vec<_>>>()?;
        self.queue(py, &messages.iter().map(|message| message.as_bytes()).collect::<Vec<_>>(), timeout)
    }

    /// Never waits.
    #[pyo3(signature = (task=None) -> "bytes | Literal[False] | None")]
    fn recv<'py>(&self, py: Python<'py>, task: Option<&Object<'_>>) -> Outcome<Object<'py>> {
        polled(py, self.take(py, reader(task))?)
    }

    #[pyo3(signature = (max, timeout=None, task=None) -> "list[Message] | _Pending")]
    fn recv_many<'py>(
        &self,
        max: &Object<'py>,
        timeout: Option<f64>,
        task: Option<&Object<'_>>,
    ) -> Outcome<Object<'py>> {
        let (py, max, reader) = (max.py(), integer("max", max)?, reader(task));
        let take = || Ok(self.channel.recv_many(reader, max, Wait::No, |id, data| Message::copy_of(py, id, data))?);
        match self.mode.wait(timeout)? {
            Wait::No => polled(py, take()?),
            wait => polled(py, Poll::Ready(self.wait_to_take(py, wait, take)?)),
        }
    }

    fn note_overlap(&self) -> Outcome<()> {
        Ok(self.channel.note_overlap()?)
    }

    fn starts_midway(&self) -> Outcome<bool> {
        Ok(self.channel.starts_midway()?)
    }

    /// Whether `recv` would give anything but "pending".
    fn is_readable(&self) -> bool {
        !matches!(self.channel.peek(Wait::No), Ok(Poll::Pending))
    }

    fn at_end(&self) -> bool {
        self.channel.at_end()
    }

    fn message_id(&self, task: Option<&Object<'_>>) -> Outcome<Option<String>> {
        Ok(self.channel.message_id(reader(task))?)
    }

    fn confirm(&self, task: Option<&Object<'_>>, id: Option<&Object<'_>>) -> Outcome<()> {
        let id = id.map(|id| id.extract::<String>().map_err(|_| wrong_type("id", "a str", id))).transpose()?;
        Ok(self.channel.confirm(reader(task), id.as_deref())?)
    }

    fn start_flush(&self) -> Outcome<u64> {
        Ok(self.channel.start_flush()?)
    }

    #[pyo3(signature = (mark, timeout=None))]
    fn flushed(&self, py: Python<'_>, mark: u64, timeout: Option<f64>) -> Outcome<bool> {
        Ok(attempt(py, self.mode.wait(timeout)?, |wait| self.channel.flushed(mark, wait))?.is_ready())
    }

    #[pyo3(signature = () -> "Error")]
    fn flush_timed_out<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        exception(py, &self.channel.flush_timed_out())
    }

    fn finish(&self, py: Python<'_>) -> Outcome<()> {
        Ok(may_write(py, self.has_outbox, || self.channel.finish())?)
    }

    fn abort(&self, code: &Object<'_>, reason: String) -> Outcome<()> {
        let (py, code) = (code.py(), integer("code", code)?);
        Ok(may_write(py, self.has_outbox, || self.channel.abort(code, &reason))?)
    }

    fn release(&self, py: Python<'_>) {
        may_write(py, self.has_outbox, || self.channel.release());
    }

    fn release_failed(&self, reason: String) -> Outcome<()> {
        Ok(self.channel.release_failed(&reason)?)
    }
}

/// An asyncio task, or else the calling thread. Threads are numbered from 1, far below the address of any object.
#[inline]
fn reader(task: Option<&Object<'_>>) -> ReaderId {
    task.map_or_else(this_thread, |task| ReaderId(task.as_ptr().addr() as u64))
}

impl ChannelHandle {
    pub fn new(channel: Channel, mode: Mode, has_outbox: bool) -> Self {
        Self { channel, mode, has_outbox, process: std::process::id() }
    }

    #[inline]
    fn queue(&self, py: Python<'_>, messages: &[&[u8]], timeout: Option<f64>) -> Outcome<bool> {
        let wait = self.mode.wait(timeout)?;
        let send = |wait| self.channel.send_many(messages, wait);
        let poll = if wait == Wait::No || self.has_outbox {
            match may_write(py, self.has_outbox, || send(Wait::No))? {
                Poll::Pending if wait != Wait::No => block(py, || send(wait))?,
                poll => poll,
            }
        } else if messages.iter().map(|message| message.len()).sum::<usize>() >= LARGE {
            block(py, || send(wait))?
        } else {
            attempt(py, wait, send)?
        };
        Ok(poll.is_ready())
    }

    /// Making `bytes` under the connection's lock is safe: it never starts the garbage collector or gives up the GIL.
    #[inline]
    fn take<'py>(&self, py: Python<'py>, reader: ReaderId) -> Outcome<Poll<Option<Bound<'py, PyBytes>>>> {
        Ok(self.channel.recv(reader, Wait::No, |message| PyBytes::new(py, message))?)
    }

    #[inline]
    fn wait_and_take<'py>(&self, py: Python<'py>, wait: Wait) -> Outcome<Option<Bound<'py, PyBytes>>> {
        self.wait_to_take(py, wait, || self.take(py, this_thread()))
    }

    /// Waits by peeking and takes with the GIL, so that a message is copied once. Another thread may get there first.
    #[inline]
    fn wait_to_take<T>(&self, py: Python<'_>, mut wait: Wait, take: impl Fn() -> Outcome<Poll<T>>) -> Outcome<T> {
        loop {
            if let Poll::Ready(taken) = take()? {
                return Ok(taken);
            }
            let started = (wait != Wait::Forever).then(Instant::now);
            let _ = block(py, || self.channel.peek(wait))?;
            if let Wait::For(left) = &mut wait {
                *left = left.saturating_sub(started.map_or(Duration::ZERO, |started| started.elapsed()));
            }
        }
    }
}

/// The base of the blocking `Channel` and `Connection`, so that a message passes through no Python frame.
#[pyclass(frozen, subclass, module = "hushwire._native")]
pub struct Messages(Py<ChannelHandle>);

#[pymethods]
impl Messages {
    /// `owner` is for the subclass's `__init__`.
    #[new]
    fn new(channel: Py<ChannelHandle>, owner: &Object<'_>) -> Self {
        let _ = owner;
        Self(channel)
    }

    /// Queues bytes, or text as UTF-8. It waits only while `send_buffer` or the outbox is full.
    #[pyo3(signature = (message, timeout=None))]
    fn send(&self, message: &Object<'_>, timeout: Option<f64>) -> Outcome<()> {
        self.0.get().send(message, timeout).map(drop)
    }

    /// Waits for the next message. `None` is a clean end.
    #[pyo3(signature = (timeout=None))]
    fn recv<'py>(&self, py: Python<'py>, timeout: Option<f64>) -> Outcome<Option<Bound<'py, PyBytes>>> {
        self.0.get().wait_and_take(py, Wait::seconds(timeout)?)
    }

    fn __iter__(this: Bound<'_, Self>) -> Bound<'_, Self> {
        this
    }

    fn __next__<'py>(&self, py: Python<'py>) -> Outcome<Option<Bound<'py, PyBytes>>> {
        // A consumer written in C, such as `list`, never looks for Ctrl-C, and a busy channel never waits for long.
        py.check_signals()?;
        match self.0.get().wait_and_take(py, Wait::Forever) {
            Err(Failure::Core(error)) if error.kind() == ErrorKind::Closed && self.was_closed_here(py) => Ok(None),
            outcome => outcome,
        }
    }
}

impl Messages {
    /// A handle inherited over a fork says `closed` too, and that is no quiet end.
    fn was_closed_here(&self, py: Python<'_>) -> bool {
        !is_left_behind(py) && self.0.get().process == std::process::id()
    }
}
