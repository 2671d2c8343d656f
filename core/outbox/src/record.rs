//! The records in an outbox's files, and the names of those files.
//!
//! Every record names its stream in full. That costs some 35 bytes, and means that damage to one can't cost another.

use hushwire_proto::{
    ChannelOptions, Origin,
    wire::{Put, Reader},
};

/// The length of the body, its checksum, and a checksum of those two.
pub(crate) const HEADER: usize = 12;

/// A message of 1 GiB with the longest label, and room to spare.
const MAX_BODY: usize = (1 << 30) + 1024;

/// Numbers stay below this, as on the wire, so that counting on from one can't overflow.
pub(crate) const MAX_NUMBER: u64 = 1 << 62;

const MESSAGE: u64 = 1;
const STATE: u64 = 2;
const TALLY: u64 = 3;
const SUMMARY: u64 = 4;
const EXTENT: u64 = 5;

/// Names a file. The high half counts the files, and the low half is random and goes into every checksum.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct FileId(pub u64);

impl FileId {
    pub const SEGMENT: &str = "log";
    pub const ASIDE: &str = "aside";
    pub const DRAFT: &str = "draft";

    pub fn name(self, extension: &str) -> String {
        format!("{:08x}-{:08x}.{extension}", self.0 >> 32, self.0 as u32)
    }

    /// The id and the extension, if this is a name that we could have given.
    pub fn parse(name: &str) -> Option<(Self, &str)> {
        let (stem, extension) = name.split_once('.')?;
        let id = Self(u64::from_str_radix(&stem.replace('-', ""), 16).ok()?);
        (id.name(extension) == name).then_some((id, extension))
    }
}

/// Names the messages that one run sent on one channel. Older streams sort first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Key {
    /// Counts the times that the outbox has been opened. It gives order, and no id depends on it.
    pub run: u64,
    /// It is random for each run, so ids don't repeat whatever was lost, restored or cloned.
    pub conversation: [u8; 16],
    pub channel: u64,
}

impl Key {
    pub const FIRST: Self = Self { run: 0, conversation: [0; 16], channel: 0 };

    pub fn is_main(&self) -> bool {
        self.channel == 0
    }

    pub fn origin(&self, number: u64) -> Origin {
        Origin { conversation: self.conversation, channel: self.channel, number }
    }
}

/// All that is needed to open a stream's channel again.
#[derive(Clone, Copy)]
pub(crate) struct Name<'a> {
    pub key: Key,
    pub label: &'a str,
    pub options: ChannelOptions,
}

/// How a stream ends. It only ever moves down this list.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum End {
    #[default]
    Open = 0,
    Complete = 1,
    /// Its sender died or failed before finishing it.
    Abandoned = 2,
    /// Nothing of it is left to send.
    Over = 3,
}

/// How far a stream has got. Each field only rises, so of several states the highest holds.
#[derive(Clone, Copy, Default)]
pub(crate) struct State {
    /// The number of its newest message.
    pub last: u64,
    /// The messages up to this one wait no longer.
    pub done: u64,
    pub end: End,
}

/// Where in one segment a stream's messages are. With none, all four are zero.
#[derive(Clone, Copy, Default)]
pub(crate) struct Extent {
    pub first: u64,
    pub last: u64,
    /// Of the first one's record.
    pub offset: u64,
    /// What their records take.
    pub bytes: u64,
}

/// What holds for the whole outbox. Of several, the last holds.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tally {
    pub run: u64,
    /// Messages that were given up, and that no listener is known to have heard of.
    pub untold: u64,
}

pub(crate) enum Record<'a> {
    Message(Name<'a>, u64, &'a [u8]),
    State(Name<'a>, State),
    Tally(Tally),
    /// It ends a segment that was synced, and stands for all of it: counted bodies, and then its own offset.
    Summary(&'a [u8]),
    /// Only within a summary.
    Extent(Name<'a>, Extent),
}

impl<'a> Record<'a> {
    /// `None` for a body that this release doesn't know, which is skipped.
    pub fn read(body: &'a [u8]) -> Option<Self> {
        let body = &mut Reader(body);
        let number = |body: &mut Reader<'_>| body.varint().filter(|&number| number < MAX_NUMBER);
        Some(match body.varint()? {
            MESSAGE => Self::Message(Name::read(body)?, number(body).filter(|&number| number > 0)?, body.0),
            STATE => {
                let (name, last, done) = (Name::read(body)?, number(body)?, number(body)?);
                let end = *[End::Open, End::Complete, End::Abandoned, End::Over].get(body.u32()? as usize)?;
                Self::State(name, State { last: last.max(done), done, end })
            }
            TALLY => Self::Tally(Tally { run: number(body)?, untold: number(body)? }),
            SUMMARY => Self::Summary(body.0),
            EXTENT => {
                let (name, first, last) = (Name::read(body)?, number(body)?, number(body)?);
                Self::Extent(name, Extent { first, last, offset: number(body)?, bytes: body.u32()?.into() })
            }
            _ => return None,
        })
    }

    pub fn write_body(&self, out: &mut Vec<u8>) {
        let (kind, name, numbers, bytes): (_, _, &[u64], &[u8]) = match *self {
            Self::Message(name, number, bytes) => (MESSAGE, Some(name), &[number], bytes),
            Self::State(name, state) => (STATE, Some(name), &[state.last, state.done, state.end as u64], &[]),
            Self::Tally(tally) => (TALLY, None, &[tally.run, tally.untold], &[]),
            Self::Summary(bytes) => (SUMMARY, None, &[], bytes),
            Self::Extent(name, it) => (EXTENT, Some(name), &[it.first, it.last, it.offset, it.bytes], &[]),
        };
        out.put_varint(kind);
        if let Some(name) = name {
            name.write(out);
        }
        numbers.iter().for_each(|&number| out.put_varint(number));
        out.put_bytes(bytes);
    }

    /// Adds the whole record to `out`, which will be written at `start` in `file`.
    pub fn write(&self, out: &mut Vec<u8>, file: FileId, start: u64) {
        write_record(out, file, start, |out| self.write_body(out));
    }
}

/// Adds a header and whatever `body` writes.
#[inline]
pub(crate) fn write_record(out: &mut Vec<u8>, file: FileId, start: u64, body: impl FnOnce(&mut Vec<u8>)) {
    let at = out.len();
    out.extend([0; HEADER]);
    body(out);
    let (header, body) = out[at..].split_at_mut(HEADER);
    header[..4].copy_from_slice(&(body.len() as u32).to_be_bytes());
    header[4..8].copy_from_slice(&crc32fast::hash(body).to_be_bytes());
    let check = header_check(&header[..8], file, start + at as u64);
    header[8..].copy_from_slice(&check.to_be_bytes());
}

/// The length and the checksum of the body, if a record starts with these bytes at this place.
pub(crate) fn read_header(header: &[u8; HEADER], file: FileId, offset: u64) -> Option<(usize, u32)> {
    let [len, body_check, check] = [0, 1, 2].map(|index| u32::from_be_bytes(header.as_chunks().0[index]));
    let is_valid = (1..=MAX_BODY).contains(&(len as usize)) && check == header_check(&header[..8], file, offset);
    is_valid.then_some((len as usize, body_check))
}

/// It covers the record's place. So neither a stale block nor a message that holds a copy of a record can pass for one.
fn header_check(fields: &[u8], file: FileId, offset: u64) -> u32 {
    let mut bytes = [0; 24];
    bytes[..8].copy_from_slice(&file.0.to_be_bytes());
    bytes[8..16].copy_from_slice(&offset.to_be_bytes());
    bytes[16..].copy_from_slice(fields);
    crc32fast::hash(&bytes)
}

impl<'a> Name<'a> {
    /// The most that a message's record takes beside the message.
    pub fn overhead(&self) -> u64 {
        (HEADER + self.label.len()) as u64 + 64
    }

    fn read(body: &mut Reader<'a>) -> Option<Self> {
        let key = Key { run: body.varint()?, conversation: *body.array()?, channel: body.varint()? };
        let (flags, priority, label) = (body.varint()?, body.u32()? as i32, body.text(255)?);
        let options = ChannelOptions::new().one_way(flags & 1 != 0).whole(flags & 2 != 0).priority(priority);
        let is_clients = key.is_main() || key.channel % 2 == 1;
        (is_clients && key.run.max(key.channel) < MAX_NUMBER).then_some(Self { key, label, options })
    }

    fn write(&self, out: &mut Vec<u8>) {
        let (one_way, priority, whole) = self.options.parts();
        out.put_varint(self.key.run);
        out.extend(self.key.conversation);
        out.put_varint(self.key.channel);
        out.put_varint(u64::from(one_way) + 2 * u64::from(whole));
        out.put_varint((priority as u32).into());
        out.put_counted(self.label.as_bytes());
    }
}
