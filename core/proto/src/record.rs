//! The ordered link's framing: one greeting each way, and then length-prefixed, sealed records.

use crate::{
    Error, ErrorKind, Result,
    crypto::cipher::{Key, TAG},
    frame::Room,
    handshake::{self, MAGIC, MAX_MESSAGE, VERSION},
};

const GREETING_HEADER: usize = MAGIC.len() + 3;
const RECORD_HEADER: usize = 2;

/// The most plaintext in one record.
pub(crate) const MAX_PLAINTEXT: usize = u16::MAX as usize - TAG;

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
        return Err(not_hushwire(magic));
    }
    let Some(&[version, high, low]) = rest.first_chunk() else { return Ok(GREETING_HEADER) };
    if version != VERSION {
        return Err(Error::new(
            ErrorKind::WrongVersion,
            format!("the peer speaks protocol version {version} and we speak version {VERSION}; upgrade the older end"),
        ));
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

fn not_hushwire(start: &[u8; 4]) -> Error {
    let guess = match start {
        [0x15 | 0x16, 3, ..] => " (it looks like TLS)",
        b"SSH-" => " (it looks like SSH)",
        b"HTTP" | b"GET " | b"POST" | b"PUT " | b"HEAD" | b"DELE" | b"OPTI" | b"PATC" | b"CONN" | b"PRI " | b"<!DO"
        | b"<htm" => " (it looks like HTTP)",
        _ => "",
    };
    Error::new(ErrorKind::NotHushwire, format!("the peer doesn't speak Hushwire{guess}; check the address and port"))
}

/// How long the record that starts with `bytes` is, as far as they show.
#[inline]
pub(crate) fn record_len(bytes: &[u8]) -> usize {
    RECORD_HEADER + bytes.first_chunk().map_or(0, |&header| u16::from_be_bytes(header).into())
}

/// One direction's key and how much it has been used.
pub(crate) struct Direction {
    key: Key,
    pub records: u64,
    bytes: u64,
}

impl Direction {
    pub fn new(key: Key) -> Self {
        Self { key, records: 0, bytes: 0 }
    }

    pub fn is_worn(&self) -> bool {
        self.records >= WORN_RECORDS || self.bytes >= WORN_BYTES
    }

    /// Appends a record of the frames that `fill` writes. Gives false, and appends nothing, if it writes none.
    pub fn seal(&mut self, out: &mut Vec<u8>, fill: impl FnOnce(&mut Room<'_>)) -> Result<bool> {
        self.check_usable()?;
        let start = out.len();
        let body = start + RECORD_HEADER;
        out.extend(EMPTY_RECORD);
        fill(&mut Room { out, limit: body + MAX_PLAINTEXT });
        let len = out.len() - body;
        if len == 0 {
            out.truncate(start);
            return Ok(false);
        }
        let header = u16::try_from(len + TAG).expect("frames stay within their room").to_be_bytes();
        out[start..body].copy_from_slice(&header);
        let tag = self.key.seal(self.records, &header, &mut out[body..]);
        out.extend(tag);
        self.count(len);
        Ok(true)
    }

    /// Authenticates a whole record, and gives its frames, which are kept in `scratch`.
    pub fn open<'a>(&mut self, record: &[u8], scratch: &'a mut Vec<u8>) -> Result<&'a [u8]> {
        self.check_usable()?;
        let (header, sealed) = record.split_at(RECORD_HEADER);
        let (text, tag) = sealed.split_last_chunk().ok_or_else(tampered)?;
        if scratch.len() < text.len() {
            scratch.resize(text.len(), 0);
        }
        let plain = &mut scratch[..text.len()];
        if !self.key.open(self.records, header, text, tag, plain) {
            return Err(tampered());
        }
        self.count(text.len());
        Ok(plain)
    }

    fn count(&mut self, len: usize) {
        self.records += 1;
        self.bytes += len as u64;
    }

    fn check_usable(&self) -> Result<()> {
        if self.records >= 4 * WORN_RECORDS || self.bytes >= 4 * WORN_BYTES {
            return Err(Error::protocol("a traffic key is exhausted and it has not completed a rekey"));
        }
        Ok(())
    }
}

fn tampered() -> Error {
    Error::new(
        ErrorKind::Tampered,
        "a record was damaged or altered on its way, so the connection ended; connect again",
    )
}
