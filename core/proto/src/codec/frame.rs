//! The frames inside a record. Each is a type, a length and a body.
//!
//! Version 1 can grow in two ways: types from [`FIRST_OPTIONAL`] on are skipped by a peer that doesn't know them, and
//! bytes after the last known field of a body are ignored.

use std::time::Duration;

use crate::{
    ChannelOptions, Error, ErrorKind, Origin, Result,
    codec::wire::{Put, Reader, varint},
    crypto::exchange::{KEM_CIPHERTEXT, KEM_KEY},
    identity::keys::SIGNATURE,
    session::backoff::LONGEST_INVITED,
};

const DATA: u64 = 0;
const ACK: u64 = 1;
const ASK: u64 = 2;
const FINISH: u64 = 3;
const OPEN: u64 = 4;
const STOP: u64 = 5;
const RESET: u64 = 6;
const ALLOW: u64 = 7;
const DATAGRAM: u64 = 8;
const PING: u64 = 9;
const PONG: u64 = 10;
const CLOSE: u64 = 11;
const PROOF: u64 = 12;
const SETTINGS: u64 = 13;
const ACCEPT: u64 = 14;
const REKEY_OFFER: u64 = 15;
const REKEY_REPLY: u64 = 16;
const REKEY_DONE: u64 = 17;
const POSITION: u64 = 18;
const CONTINUE: u64 = 19;
const READY: u64 = 20;
pub(crate) const FIRST_OPTIONAL: u64 = 64;
const NOTE: u64 = 65;
const ORIGIN: u64 = 66;
const DROPPED: u64 = 67;

const SETTING_MAX_MESSAGE: u64 = 1;
const SETTING_PROMPT: u64 = 2;
const SETTING_RESUME: u64 = 3;
const SETTING_OUTBOX: u64 = 4;

const OPEN_ONE_WAY: u64 = 1;
const OPEN_WHOLE: u64 = 2;

pub(crate) const MAX_LABEL: usize = 255;
pub(crate) const MAX_REASON: usize = 1024;

pub(crate) enum Frame<'a> {
    /// More of a channel's stream of counted messages.
    Data {
        channel: u64,
        bytes: &'a [u8],
    },
    /// `confirmed` messages have reached the application, and the stream may run up to offset `credit`.
    Ack {
        channel: u64,
        confirmed: u64,
        credit: u64,
    },
    /// Acknowledge without delay once `count` messages are confirmed.
    Ask {
        channel: u64,
        count: u64,
    },
    /// The stream ends after `count` messages.
    Finish {
        channel: u64,
        count: u64,
        how: Finish,
    },
    Open {
        channel: u64,
        options: ChannelOptions,
        label: &'a str,
    },
    /// The sender of this frame takes nothing more from the channel.
    Stop {
        channel: u64,
        ending: Ending,
    },
    /// The sender of this frame abandons its stream on the channel.
    Reset {
        channel: u64,
        ending: Ending,
    },
    /// The receiver may open `total` channels over the connection's life.
    Allow {
        total: u64,
    },
    Datagram(&'a [u8]),
    Ping(u64),
    Pong(u64),
    Close(Ending),
    Proof(Proof<'a>),
    Settings(Settings),
    Accept,
    RekeyOffer(Exchange<'a, KEM_KEY>),
    RekeyReply(Exchange<'a, KEM_CIPHERTEXT>),
    RekeyDone,
    /// On earlier links, the receiver's stream on the channel had come up to `offset`.
    Position {
        channel: u64,
        offset: u64,
    },
    /// An earlier server confirmed `count` messages of the channel.
    Continue {
        channel: u64,
        count: u64,
    },
    /// All that concerns earlier links has been said. Of the receiver's channels, `last_channel` was the last heard of.
    Ready {
        last_channel: u64,
    },
    /// From one end's policy to the other's.
    Note(&'a [u8]),
    /// After the channel's first `count` messages, ids go on from `origin`.
    Origin {
        channel: u64,
        count: u64,
        origin: Origin,
    },
    /// The client's outbox has given up `total` messages that no earlier server was told of.
    Dropped {
        total: u64,
    },
    /// An optional frame of a later release.
    Skipped,
}

/// Why a stream ends.
#[derive(Clone, Copy)]
pub(crate) enum Finish {
    /// The application has sent all that it meant to.
    Complete = 0,
    /// The connection is closing, and its `CLOSE` says whether all is well.
    Closing = 1,
    /// The application let go of the channel without saying so.
    Abandoned = 2,
}

impl Finish {
    fn read(body: &mut Reader<'_>) -> Option<Self> {
        Some(match body.varint()? {
            0 => Self::Complete,
            1 => Self::Closing,
            _ => Self::Abandoned,
        })
    }
}

pub(crate) struct Proof<'a> {
    pub key: &'a [u8; 32],
    pub signature: &'a [u8; SIGNATURE],
}

/// One end's signed half of a rekey.
pub(crate) struct Exchange<'a, const KEM: usize> {
    pub epoch: u64,
    pub share: &'a [u8; 32],
    pub kem: &'a [u8; KEM],
    pub signature: &'a [u8; SIGNATURE],
}

#[derive(Clone, Copy)]
pub(crate) struct Settings {
    pub max_message: u64,
    /// This end answers pings promptly, so its silence means that it is gone.
    pub prompt: bool,
    pub resume: Option<Resume>,
    /// A client has an outbox, and its server takes `ORIGIN` and `DROPPED`.
    pub outbox: bool,
}

/// Names what one server remembers of a conversation. All zeros is none.
pub(crate) type Token = [u8; 16];

/// A reconnecting client's claim to its conversation, or the server's answer.
#[derive(Clone, Copy, Default)]
pub(crate) struct Resume {
    pub conversation: [u8; 16],
    pub token: Token,
    pub attempt: u64,
}

impl Settings {
    fn read(body: &mut Reader<'_>) -> Option<Self> {
        let tags = [SETTING_MAX_MESSAGE, SETTING_PROMPT, SETTING_RESUME, SETTING_OUTBOX];
        let [max_message, prompt, resume, outbox] = body.entries(tags)?.map(|body| body.map(Reader));
        let resume = match resume {
            Some(mut b) => Some(Resume { conversation: *b.array()?, token: *b.array()?, attempt: b.varint()? }),
            None => None,
        };
        let prompt = prompt.and_then(|mut body| body.varint()) == Some(1);
        Some(Self { max_message: max_message?.varint()?, prompt, resume, outbox: outbox.is_some() })
    }

    fn write(&self, body: &mut Vec<u8>) {
        body.put_tagged(SETTING_MAX_MESSAGE, |body| body.put_varint(self.max_message));
        body.put_tagged(SETTING_PROMPT, |body| body.put_varint(self.prompt.into()));
        if let Some(resume) = &self.resume {
            body.put_tagged(SETTING_RESUME, |body| {
                body.extend(resume.conversation.iter().chain(&resume.token));
                body.put_varint(resume.attempt);
            });
        }
        if self.outbox {
            body.put_tagged(SETTING_OUTBOX, |_| {});
        }
    }
}

/// Why a connection or a channel ends.
#[derive(Clone)]
pub(crate) struct Ending {
    pub cause: u64,
    pub code: u32,
    pub reason: String,
    /// The peer is welcome to connect again after this long.
    pub again: Option<Duration>,
}

impl Ending {
    /// The application asked for it.
    pub const APPLICATION: u64 = 0;
    /// We don't trust the peer's key.
    pub const UNTRUSTED: u64 = 1;
    pub const REVOKED: u64 = 2;
    pub const TAMPERED: u64 = 3;
    pub const PROTOCOL: u64 = 4;
    pub const TIMEOUT: u64 = 5;
    pub const DENIED: u64 = 6;
    /// Trouble at this end that is no fault of the peer.
    pub const LOCAL: u64 = 7;
    /// The listener has no room for another connection.
    pub const FULL: u64 = 8;

    pub fn by_application(code: u32, reason: &str) -> Result<Self> {
        if reason.len() > MAX_REASON {
            return Err(Error::argument(format!("a reason has at most {MAX_REASON} bytes")));
        }
        Ok(Self::with_reason(code, reason))
    }

    pub fn with_reason(code: u32, reason: &str) -> Self {
        Self { cause: Self::APPLICATION, code, reason: reason.to_owned(), again: None }
    }

    pub fn because(cause: u64) -> Self {
        Self { cause, code: 0, reason: String::new(), again: None }
    }

    /// What the peer is told of our failure. The details stay here: they can name files and other keys.
    pub fn of_failure(error: &Error, peer_reconnects: bool) -> Self {
        let cause = match error.kind() {
            ErrorKind::UntrustedPeer | ErrorKind::KeyChanged => Self::UNTRUSTED,
            ErrorKind::Revoked => Self::REVOKED,
            ErrorKind::Tampered | ErrorKind::HandshakeFailed => Self::TAMPERED,
            ErrorKind::Protocol => Self::PROTOCOL,
            ErrorKind::Timeout => Self::TIMEOUT,
            ErrorKind::Denied => Self::DENIED,
            ErrorKind::WouldBlock => Self::FULL,
            _ => Self::LOCAL,
        };
        match cause {
            // The first release takes these two causes as final whatever comes with them, and comes back after `LOCAL`.
            Self::UNTRUSTED | Self::REVOKED if error.retryable() && peer_reconnects => {
                Self { code: cause as u32, ..Self::because(Self::LOCAL) }
            }
            Self::UNTRUSTED | Self::REVOKED if error.retryable() => {
                Self { again: Some(Duration::ZERO), ..Self::because(cause) }
            }
            _ => Self::because(cause),
        }
    }

    /// If this is a refusal that may pass, because the peer's list of keys is in doubt: the same as a lasting one.
    pub fn passing_refusal(&self) -> Option<Self> {
        let cause = if self.cause == Self::LOCAL { self.code.into() } else { self.again.map(|_| self.cause)? };
        matches!(cause, Self::UNTRUSTED | Self::REVOKED).then(|| Self::because(cause))
    }

    /// The error for the peer having ended `what`, a connection or a channel, in this way.
    pub fn to_error(&self, what: &str) -> Error {
        if let Some(refusal) = self.passing_refusal() {
            return refusal.to_error(what).in_doubt("its");
        }
        let (kind, why) = match self.cause {
            Self::UNTRUSTED => (ErrorKind::Refused, "it doesn't trust our key; add the key to its trusted keys"),
            Self::REVOKED => (ErrorKind::Revoked, "it no longer trusts our key"),
            Self::TAMPERED => (ErrorKind::Tampered, "what we sent was damaged or altered on its way; connect again"),
            Self::PROTOCOL => (ErrorKind::Protocol, "it says that we broke the protocol"),
            Self::TIMEOUT => (ErrorKind::Timeout, "it gave up waiting for us; connect again"),
            Self::DENIED => (ErrorKind::Denied, "its copy of the team forbids it"),
            Self::LOCAL => (ErrorKind::Io, "it ran into trouble of its own; see its log"),
            Self::FULL => (ErrorKind::Io, "it has as many connections as it takes; try again later"),
            _ => {
                let detail = match (self.code, self.reason.as_str()) {
                    (0, "") => String::new(),
                    (code, "") => format!(" with code {code}"),
                    (code, reason) => format!(" with code {code}: {reason:?}"),
                };
                return Error::new(ErrorKind::ClosedByPeer, format!("the peer closed the {what}{detail}")).with_close(
                    self.code,
                    &self.reason,
                    self.again,
                );
            }
        };
        Error::new(kind, format!("the peer ended the {what}: {why}"))
    }

    fn read(body: &mut Reader<'_>) -> Option<Self> {
        let (cause, code, reason) = (body.varint()?, body.u32()?, body.text(MAX_REASON)?.to_owned());
        let again = if body.0.is_empty() { None } else { body.varint()?.checked_sub(1) };
        Some(Self { cause, code, reason, again: again.map(|wait| Duration::from_millis(wait).min(LONGEST_INVITED)) })
    }

    fn write(&self, body: &mut Vec<u8>) {
        body.put_varint(self.cause);
        body.put_varint(self.code.into());
        body.put_counted(self.reason.as_bytes());
        if let Some(wait) = self.again {
            body.put_varint(wait.min(LONGEST_INVITED).as_millis() as u64 + 1);
        }
    }
}

impl<'a, const KEM: usize> Exchange<'a, KEM> {
    fn read(body: &mut Reader<'a>) -> Option<Self> {
        Some(Self { epoch: body.varint()?, share: body.array()?, kem: body.array()?, signature: body.array()? })
    }

    fn write(&self, body: &mut Vec<u8>) {
        body.put_varint(self.epoch);
        body.extend([&self.share[..], self.kem, self.signature].concat());
    }
}

impl<'a> Frame<'a> {
    #[inline]
    pub fn read(reader: &mut Reader<'a>) -> Result<Self> {
        let (kind, body) = reader.tagged().ok_or_else(|| Error::protocol("a frame overruns its record"))?;
        Self::read_body(kind, body).ok_or_else(|| Error::protocol(format!("a malformed frame of type {kind}")))
    }

    #[inline]
    fn read_body(kind: u64, mut body: Reader<'a>) -> Option<Self> {
        let b = &mut body;
        Some(match kind {
            DATA => Self::Data { channel: b.varint()?, bytes: b.0 },
            ACK => Self::Ack { channel: b.varint()?, confirmed: b.varint()?, credit: b.varint()? },
            ASK => Self::Ask { channel: b.varint()?, count: b.varint()? },
            FINISH => Self::Finish { channel: b.varint()?, count: b.varint()?, how: Finish::read(b)? },
            OPEN => {
                let (channel, flags, priority) = (b.varint()?, b.varint()?, b.u32()? as i32);
                let (one_way, whole) = (flags & OPEN_ONE_WAY != 0, flags & OPEN_WHOLE != 0);
                Self::Open { channel, options: ChannelOptions { one_way, priority, whole }, label: b.text(MAX_LABEL)? }
            }
            STOP => Self::Stop { channel: b.varint()?, ending: Ending::read(b)? },
            RESET => Self::Reset { channel: b.varint()?, ending: Ending::read(b)? },
            ALLOW => Self::Allow { total: b.varint()? },
            DATAGRAM => Self::Datagram(b.0),
            PING => Self::Ping(b.varint()?),
            PONG => Self::Pong(b.varint()?),
            CLOSE => Self::Close(Ending::read(b)?),
            PROOF => Self::Proof(Proof { key: b.array()?, signature: b.array()? }),
            SETTINGS => Self::Settings(Settings::read(b)?),
            ACCEPT => Self::Accept,
            REKEY_OFFER => Self::RekeyOffer(Exchange::read(b)?),
            REKEY_REPLY => Self::RekeyReply(Exchange::read(b)?),
            REKEY_DONE => Self::RekeyDone,
            POSITION => Self::Position { channel: b.varint()?, offset: b.varint()? },
            CONTINUE => Self::Continue { channel: b.varint()?, count: b.varint()? },
            READY => Self::Ready { last_channel: b.varint()? },
            NOTE => Self::Note(b.0),
            // They are optional, so they can't be an error where the first release skips them.
            ORIGIN => Self::read_origin(b).unwrap_or(Self::Skipped),
            DROPPED => b.varint().map_or(Self::Skipped, |total| Self::Dropped { total }),
            FIRST_OPTIONAL.. => Self::Skipped,
            _ => return None,
        })
    }

    fn read_origin(body: &mut Reader<'a>) -> Option<Self> {
        let (channel, count) = (body.varint()?, body.varint()?);
        let origin = Origin { conversation: *body.array()?, channel: body.varint()?, number: body.varint()? };
        Some(Self::Origin { channel, count, origin })
    }

    /// Writes a `DATA` frame, all but its `len` bytes.
    #[inline]
    pub fn start_data(out: &mut Vec<u8>, channel: u64, len: usize) {
        out.put_varint(DATA);
        out.put_varint((varint(channel).1 + len) as u64);
        out.put_varint(channel);
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        let integers = |out: &mut Vec<u8>, kind, values: &[u64]| {
            out.put_tagged(kind, |body| values.iter().for_each(|&value| body.put_varint(value)));
        };
        let ended = |out: &mut Vec<u8>, kind, channel, ending: &Ending| {
            out.put_tagged(kind, |body| {
                body.put_varint(channel);
                ending.write(body);
            });
        };
        match *self {
            Self::Data { channel, bytes } => {
                Self::start_data(out, channel, bytes.len());
                out.extend_from_slice(bytes);
            }
            Self::Ack { channel, confirmed, credit } => integers(out, ACK, &[channel, confirmed, credit]),
            Self::Ask { channel, count } => integers(out, ASK, &[channel, count]),
            Self::Finish { channel, count, how } => integers(out, FINISH, &[channel, count, how as u64]),
            Self::Open { channel, options, label } => out.put_tagged(OPEN, |body| {
                body.put_varint(channel);
                body.put_varint(u64::from(options.one_way) * OPEN_ONE_WAY + u64::from(options.whole) * OPEN_WHOLE);
                body.put_varint((options.priority as u32).into());
                body.put_counted(label.as_bytes());
            }),
            Self::Stop { channel, ref ending } => ended(out, STOP, channel, ending),
            Self::Reset { channel, ref ending } => ended(out, RESET, channel, ending),
            Self::Allow { total } => integers(out, ALLOW, &[total]),
            Self::Datagram(bytes) => out.put_tagged(DATAGRAM, |body| body.extend_from_slice(bytes)),
            Self::Ping(number) => integers(out, PING, &[number]),
            Self::Pong(number) => integers(out, PONG, &[number]),
            Self::Close(ref ending) => out.put_tagged(CLOSE, |body| ending.write(body)),
            Self::Proof(Proof { key, signature }) => {
                out.put_tagged(PROOF, |body| body.extend(key.iter().chain(signature)));
            }
            Self::Settings(settings) => out.put_tagged(SETTINGS, |body| settings.write(body)),
            Self::Accept => integers(out, ACCEPT, &[]),
            Self::RekeyOffer(ref exchange) => out.put_tagged(REKEY_OFFER, |body| exchange.write(body)),
            Self::RekeyReply(ref exchange) => out.put_tagged(REKEY_REPLY, |body| exchange.write(body)),
            Self::RekeyDone => integers(out, REKEY_DONE, &[]),
            Self::Position { channel, offset } => integers(out, POSITION, &[channel, offset]),
            Self::Continue { channel, count } => integers(out, CONTINUE, &[channel, count]),
            Self::Ready { last_channel } => integers(out, READY, &[last_channel]),
            Self::Note(bytes) => out.put_tagged(NOTE, |body| body.extend_from_slice(bytes)),
            Self::Origin { channel, count, origin } => out.put_tagged(ORIGIN, |body| {
                body.put_varint(channel);
                body.put_varint(count);
                body.extend(origin.conversation);
                body.put_varint(origin.channel);
                body.put_varint(origin.number);
            }),
            Self::Dropped { total } => integers(out, DROPPED, &[total]),
            Self::Skipped => integers(out, FIRST_OPTIONAL, &[]),
        }
    }
}

/// Room for frames at the end of a buffer.
pub(crate) struct Room<'a> {
    pub out: &'a mut Vec<u8>,
    /// The length that `out` may grow to.
    pub limit: usize,
}

impl Room<'_> {
    /// More than all the frames that one channel, or the connection itself, writes in one go, data aside.
    const CONTROL: usize = 4096;

    pub fn left(&self) -> usize {
        self.limit.saturating_sub(self.out.len())
    }

    pub fn fits_control(&self) -> bool {
        self.left() >= Self::CONTROL
    }

    pub fn put(&mut self, frame: Frame<'_>) {
        frame.write(self.out);
    }
}
