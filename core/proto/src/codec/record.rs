//! The ordered link's framing: one greeting each way, and then length-prefixed, sealed records. The datagram link's
//! stream has the same records, unsealed.

use crate::{
    Error, ErrorKind, Result,
    codec::{frame::Room, wire::Put},
    crypto::{
        cipher::{Key, TAG},
        handshake::{self, MAGIC, MAX_MESSAGE, VERSION},
    },
};

const GREETING_HEADER: usize = MAGIC.len() + 3;
const RECORD_HEADER: usize = 2;

/// The most plaintext in one record.
pub(crate) const MAX_PLAINTEXT: usize = u16::MAX as usize - TAG;

/// The most that we put in a record on the datagram link, where a record is of no use until all its packets have come.
const MAX_UNSEALED: usize = 16 << 10;

/// What a client that can't read the reply sends, so that the server learns of the failure too.
pub(crate) const EMPTY_RECORD: [u8; RECORD_HEADER] = [0; RECORD_HEADER];

/// A key is replaced after this many records or bytes, and refused after four times as many. AES-GCM has the tighter
/// bound of the two ciphers: 2^38 bytes keeps an attacker's advantage below 2^-59.
const WORN_RECORDS: u64 = 1 << 30;
const WORN_BYTES: u64 = 1 << 36;

/// Frames a hello or a reply. An empty one tells the peer which version we speak.
pub(crate) fn write_greeting(out: &mut Vec<u8>, message: &[u8]) {
    out.extend(MAGIC);
    out.push(VERSION);
    out.extend((message.len() as u16).to_be_bytes());
    out.extend(message);
}

/// How long the greeting that starts with `bytes` is, as far as they show.
pub(crate) fn greeting_len(bytes: &[u8]) -> Result<usize> {
    let Some((magic, rest)) = bytes.split_first_chunk() else { return Ok(MAGIC.len()) };
    if magic != MAGIC {
        return Err(handshake::not_hushwire(guess(magic)));
    }
    let Some(&[version, high, low]) = rest.first_chunk() else { return Ok(GREETING_HEADER) };
    if version != VERSION {
        return Err(handshake::wrong_version(version));
    }
    match u16::from_be_bytes([high, low]).into() {
        len @ 1..=MAX_MESSAGE => Ok(GREETING_HEADER + len),
        _ => Err(handshake::failed()),
    }
}

/// The hello or reply in a whole greeting.
pub(crate) fn greeting_message(greeting: &[u8]) -> &[u8] {
    &greeting[GREETING_HEADER..]
}

fn guess(start: &[u8; 4]) -> &'static str {
    match start {
        [0x15 | 0x16, 3, ..] => " (it looks like TLS)",
        b"SSH-" => " (it looks like SSH)",
        b"HTTP" | b"GET " | b"POST" | b"PUT " | b"HEAD" | b"DELE" | b"OPTI" | b"PATC" | b"CONN" | b"PRI " | b"<!DO"
        | b"<htm" => " (it looks like HTTP)",
        _ => "",
    }
}

/// How long the record that starts with `bytes` is, as far as they show.
#[inline]
pub(crate) fn record_len(bytes: &[u8]) -> usize {
    RECORD_HEADER + bytes.first_chunk().map_or(0, |&header| u16::from_be_bytes(header).into())
}

/// How much a key has been used.
#[derive(Clone, Copy, Default)]
pub(crate) struct Wear {
    pub records: u64,
    pub bytes: u64,
}

impl Wear {
    pub fn count(&mut self, len: usize) {
        self.records += 1;
        self.bytes += len as u64;
    }

    pub fn is_worn(self) -> bool {
        self.records >= WORN_RECORDS || self.bytes >= WORN_BYTES
    }

    pub fn check(self) -> Result<()> {
        if self.records >= 4 * WORN_RECORDS || self.bytes >= 4 * WORN_BYTES {
            return Err(Error::protocol("a traffic key is exhausted and it has not completed a rekey"));
        }
        Ok(())
    }
}

/// One direction's records. They have a key on the ordered link alone.
pub(crate) struct Direction {
    key: Option<Key>,
    pub wear: Wear,
}

impl Direction {
    pub fn new(key: Option<Key>) -> Self {
        Self { key, wear: Wear::default() }
    }

    /// Appends a record of the frames that `fill` writes. Gives false, and appends nothing, if it writes none.
    pub fn seal(&mut self, out: &mut Vec<u8>, fill: impl FnOnce(&mut Room<'_>)) -> Result<bool> {
        self.seal_into(out, &mut &mut [][..], |room| {
            fill(room);
            &[]
        })
    }

    /// [`seal`](Self::seal) with fewer copies. `fill` gives the end of its last frame rather than write it. And if
    /// nothing in `out` comes first, the record goes to the front of `direct` where it fits, which then moves past it.
    #[inline]
    pub fn seal_into<'a>(
        &mut self,
        out: &mut Vec<u8>,
        direct: &mut &mut [u8],
        fill: impl FnOnce(&mut Room<'_>) -> &'a [u8],
    ) -> Result<bool> {
        self.wear.check()?;
        let (most, tag) = if self.key.is_some() { (MAX_PLAINTEXT, TAG) } else { (MAX_UNSEALED, 0) };
        let start = out.len();
        let body = start + RECORD_HEADER;
        out.extend_from_slice(&EMPTY_RECORD);
        let rest = fill(&mut Room { out, limit: body + most });
        let len = out.len() - body + rest.len();
        if len == 0 {
            out.truncate(start);
            return Ok(false);
        }
        let header = u16::try_from(len + tag).expect("frames stay within their room").to_be_bytes();
        out[start..body].copy_from_slice(&header);
        let Some(key) = &self.key else {
            out.put_bytes(rest);
            return Ok(true);
        };
        let number = (0, self.wear.records);
        self.wear.count(len);
        if start == 0
            && let Some(record) = direct.split_off_mut(..RECORD_HEADER + len + TAG)
        {
            record[..RECORD_HEADER].copy_from_slice(&header);
            key.seal_to(number, &header, [&out[body..], rest], &mut record[RECORD_HEADER..]);
            out.clear();
        } else {
            out.put_bytes(rest);
            let tag = key.seal(number, &header, &mut out[body..]);
            out.extend_from_slice(&tag);
        }
        Ok(true)
    }

    /// Authenticates a whole record, and gives its frames, which may be kept in `scratch`.
    #[inline]
    pub fn open<'a>(&mut self, record: &'a [u8], scratch: &'a mut Vec<u8>) -> Result<&'a [u8]> {
        let (header, body) = record.split_at(RECORD_HEADER);
        let Some(key) = &self.key else { return Ok(body) };
        self.wear.check()?;
        let (text, tag) = body.split_last_chunk().ok_or_else(tampered)?;
        if scratch.len() < text.len() {
            scratch.resize(text.len(), 0);
        }
        let plain = &mut scratch[..text.len()];
        if !key.open((0, self.wear.records), header, text, tag, plain) {
            return Err(tampered());
        }
        self.wear.count(text.len());
        Ok(plain)
    }
}

fn tampered() -> Error {
    Error::new(
        ErrorKind::Tampered,
        "a record was damaged or altered on its way, so the connection ended; connect again",
    )
}
