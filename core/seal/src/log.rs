//! A log whose lines are signed and chained, so that anyone can check it.

use std::{
    fmt,
    io::{self, BufRead, Read},
};

use base64ct::{Base64, Encoding};
use hushwire_proto::{Error, ErrorKind, PublicKey, Result, SecretKey};
use sha2::{Digest, Sha256};

use crate::{armor::Finder, fault, file::explain, later_release};

const HEADING: &str = "hushwire log ";
const SIGNED: &[u8] = b"hushwire 1 log record";

const MAX_MESSAGE: usize = 1 << 20;

/// More than the longest line.
pub const MAX_LINE: usize = MAX_MESSAGE / 3 * 4 + 512;

/// One record of a signed log.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Record {
    /// Its number, from 1.
    pub sequence: u64,
    /// The writer's clock in milliseconds since 1970, or the time of the record before if that is later.
    pub time: u64,
    /// What was appended.
    pub message: Vec<u8>,
    /// Its SHA-256 in hexadecimal, which stands for the whole log up to here.
    pub hash: String,
}

/// Where a log has got to.
#[derive(Clone)]
pub struct Tip {
    /// The key that signs it.
    pub signer: PublicKey,
    /// The number of its last record, or 0.
    pub sequence: u64,
    time: u64,
    /// The hash of its last line.
    pub hash: String,
}

/// A line of a log, whose signature is right.
struct Signed {
    record: Record,
    previous: String,
}

/// The first line of a new log. The nonce must be random, so that records can't be moved between logs.
pub fn heading(signer: &PublicKey, nonce: &[u8; 16]) -> String {
    format!("{HEADING}1 {signer} {}\n", hex(nonce))
}

impl Tip {
    /// The tip of a log that has only this heading.
    pub fn start(heading: &[u8]) -> Result<Self> {
        let line = str::from_utf8(heading.trim_ascii_end()).unwrap_or_default().trim_start_matches('\u{feff}');
        let Some((version, rest)) = line.strip_prefix(HEADING).and_then(|rest| rest.split_once(' ')) else {
            return Err(not_a_heading(heading));
        };
        if let Ok(version @ (0 | 2..)) = version.parse::<u32>() {
            return Err(later_release("the log", version));
        }
        let fields = rest.rsplit_once(' ').filter(|(_, nonce)| version == "1" && nonce.len() == 32);
        let signer = fields.and_then(|(key, _)| PublicKey::parse(key).ok());
        let signer = signer.ok_or_else(|| fault(ErrorKind::Tampered, "the log's heading was changed or cut short"))?;
        Ok(Self { signer, sequence: 0, time: 0, hash: hash(line.as_bytes()) })
    }

    /// The tip of the log that has this heading, then the lines of `earlier`, and then `last`.
    ///
    /// The next record takes the number after that of `last`, so `last` must follow the line before it, and no earlier
    /// record may have so high a number. Other signatures are not checked, which keeps a long log quick to open.
    pub fn at(&self, mut earlier: impl BufRead, last: &[u8]) -> io::Result<Result<Self>> {
        let Some(Signed { record, previous }) = self.read(last) else { return Ok(Err(wrong_end("was changed"))) };
        let mut before = None;
        loop {
            let line = line(&mut earlier)?;
            if line.is_empty() {
                break;
            }
            if number_of(&line).is_some_and(|number| number >= record.sequence) && self.read(&line).is_some() {
                return Ok(Err(wrong_end(&format!(
                    "is number {}, so it is repeated or out of order",
                    record.sequence
                ))));
            }
            if !line.trim_ascii().is_empty() {
                before = Some(line);
            }
        }
        if previous != before.map_or_else(|| self.hash.clone(), |line| hash(line.trim_ascii_end())) {
            return Ok(Err(wrong_end("doesn't follow the line before it")));
        }
        Ok(Ok(self.after(&record)))
    }

    /// Whether a last line is what a crash in mid-write leaves: a record's start, or some of it as zeros. A whole
    /// record with more after it is damage to what had been stored.
    pub fn is_torn(&self, line: &[u8]) -> bool {
        let first = line.iter().position(|&byte| byte == 0).unwrap_or(line.len().saturating_sub(1));
        let overruns = line[first..].iter().any(|&byte| byte != 0) && self.read(&line[..first]).is_some();
        (!line.ends_with(b"\n") || line.contains(&0)) && self.read(line).is_none() && !overruns
    }

    /// The line that appends `message`, and the tip after it.
    pub fn sign(&self, signer: &SecretKey, message: &[u8], now: u64) -> Result<(String, Self)> {
        if message.len() > MAX_MESSAGE {
            let message = format!("a record has at most {MAX_MESSAGE} bytes, and this has {}", message.len());
            return Err(Error::new(ErrorKind::TooLarge, message));
        }
        let (sequence, time) = (self.sequence.saturating_add(1), now.max(self.time));
        // Printable ASCII means the same in every encoding, editor and terminal.
        let body =
            match str::from_utf8(message).ok().filter(|text| text.bytes().all(|byte| matches!(byte, b' '..=b'~'))) {
                Some(text) => format!("text:{text}"),
                None => format!("base64:{}", Base64::encode_string(message)),
            };
        let said = format!("{sequence} {time} {} {body}", self.hash);
        let line = format!("{said} {}", Base64::encode_string(&signer.sign(&[SIGNED, said.as_bytes()].concat())));
        let tip = Self { signer: self.signer, sequence, time, hash: hash(line.as_bytes()) };
        Ok((line + "\n", tip))
    }

    fn after(&self, record: &Record) -> Self {
        Self { signer: self.signer, sequence: record.sequence, time: record.time, hash: record.hash.clone() }
    }

    fn read(&self, line: &[u8]) -> Option<Signed> {
        let line = str::from_utf8(line.trim_ascii_end()).ok()?;
        let (said, signature) = line.rsplit_once(' ')?;
        let signature = Base64::decode_vec(signature).ok()?.try_into().ok()?;
        let mut fields = said.splitn(4, ' ');
        let (sequence, time, previous) = (fields.next()?.parse().ok()?, fields.next()?.parse().ok()?, fields.next()?);
        let message = match fields.next()?.split_once(':')? {
            ("text", text) => text.into(),
            ("base64", encoded) => Base64::decode_vec(encoded).ok()?,
            _ => return None,
        };
        let record = Record { sequence, time, message, hash: hash(line.as_bytes()) };
        self.signer
            .verifies(&[SIGNED, said.as_bytes()].concat(), &signature)
            .then(|| Signed { record, previous: previous.into() })
    }
}

/// Reads a log from its start, and gives each record once it has been checked.
pub struct Verifier<R> {
    input: R,
    tip: Tip,
    /// How many lines have been read.
    lines: u64,
    /// A hash that the log must reach, until it has.
    awaited: Option<String>,
    outcome: Option<Result<()>>,
}

impl<R: BufRead> Verifier<R> {
    /// Reads the heading. An error of `input`'s comes back as it was if it held one of ours.
    pub fn new(mut input: R, known_hash: Option<&str>) -> Result<Self> {
        let awaited = known_hash.map(|hash| hash.trim().to_ascii_lowercase());
        if awaited.as_ref().is_some_and(|hash| hash.len() != 64 || !hash.bytes().all(|byte| byte.is_ascii_hexdigit())) {
            return Err(Error::new(ErrorKind::InvalidArgument, "a record's hash is 64 hexadecimal digits"));
        }
        let tip = Tip::start(&line(&mut input).map_err(explain)?)?;
        Ok(Self { input, awaited: awaited.filter(|hash| *hash != tip.hash), tip, lines: 1, outcome: None })
    }

    /// How far the log has been found sound.
    pub fn tip(&self) -> &Tip {
        &self.tip
    }

    /// The next record, or `None` at a sound end. Once it has given that or an error, it keeps to it.
    pub fn next_record(&mut self) -> Result<Option<Record>> {
        if let Some(outcome) = &self.outcome {
            return outcome.clone().map(|()| None);
        }
        let next = self.advance();
        if !matches!(next, Ok(Some(_))) {
            self.outcome = Some(next.clone().map(drop));
        }
        next
    }

    fn advance(&mut self) -> Result<Option<Record>> {
        let (sound, due) = (self.tip.sequence, self.tip.sequence + 1);
        let (bytes, is_last, at) = (self.line()?, self.input.fill_buf().map_err(explain)?.is_empty(), self.lines);
        let wrong = |kind, what: &dyn fmt::Display| fault(kind, format!("record {due} {what}, at line {at}"));
        let Some(Signed { record, previous }) = self.tip.read(&bytes) else {
            return match &self.awaited {
                _ if !bytes.is_empty() => match is_last && self.tip.is_torn(&bytes) {
                    true => Err(wrong(ErrorKind::Truncated, &"is cut short, as by a crash while it was written")),
                    false => Err(wrong(ErrorKind::Tampered, &"was changed, or has a stray line before it")),
                },
                None => Ok(None),
                Some(hash) => Err(fault(
                    ErrorKind::Truncated,
                    format!(
                        "the log ends at record {sound} without reaching {hash}, so it was cut off or is another log"
                    ),
                )),
            };
        };
        let what = match record.sequence {
            earlier if earlier < due => {
                return Err(fault(ErrorKind::Tampered, format!("record {earlier} is repeated, at line {at}")));
            }
            later if later > due && self.comes_later(due)? => "was reordered, and comes later than it should",
            later if later > due => "was dropped",
            _ if previous != self.tip.hash && due == 1 => "doesn't follow the heading, so one of them was changed",
            _ if previous != self.tip.hash => "was changed for one that the same key signed elsewhere",
            _ if record.time < self.tip.time => "has a time that goes back",
            _ => {
                self.tip = self.tip.after(&record);
                self.awaited.take_if(|hash| *hash == record.hash);
                return Ok(Some(record));
            }
        };
        Err(wrong(ErrorKind::Tampered, &what))
    }

    fn comes_later(&mut self, sequence: u64) -> Result<bool> {
        let start = format!("{sequence} ");
        loop {
            match self.line()? {
                bytes if bytes.is_empty() => return Ok(false),
                bytes if bytes.starts_with(start.as_bytes()) && self.tip.read(&bytes).is_some() => return Ok(true),
                _ => {}
            }
        }
    }

    /// The next line that is not blank, or nothing at the end.
    fn line(&mut self) -> Result<Vec<u8>> {
        loop {
            let bytes = line(&mut self.input).map_err(explain)?;
            self.lines += 1;
            if bytes.is_empty() || !bytes.trim_ascii().is_empty() {
                return Ok(bytes);
            }
        }
    }
}

/// The next line with its ending, or as much of it as any log's line could be.
pub fn line(input: &mut impl BufRead) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    input.take(MAX_LINE as u64).read_until(b'\n', &mut bytes).map(|_| bytes)
}

/// The number that a line claims.
fn number_of(line: &[u8]) -> Option<u64> {
    str::from_utf8(line.split(|&byte| byte == b' ').next()?).ok()?.parse().ok()
}

/// The error for a log that can't be added to, because of `what` is wrong with its last record.
pub fn wrong_end(what: &str) -> Error {
    fault(ErrorKind::Tampered, format!("the log's last record {what}; keep the file as evidence, and start a new one"))
}

fn not_a_heading(line: &[u8]) -> Error {
    let message = if line.contains(&0) && Finder::new(HEADING.as_bytes()).find(line).is_some() {
        "the log has been saved as UTF-16, as by PowerShell's `>`; save it as UTF-8, or copy the file itself"
    } else {
        "this is not a signed log: its first line is not a log's heading"
    };
    fault(ErrorKind::NotHushwire, message)
}

fn hash(line: &[u8]) -> String {
    hex(&Sha256::digest(line))
}

fn hex(bytes: &[u8]) -> String {
    bytes
        .iter()
        .flat_map(|byte| [byte >> 4, byte & 15])
        .filter_map(|digit| char::from_digit(digit.into(), 16))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn time_never_goes_back() {
        let signer = SecretKey::from_seed(&[1; 32]);
        let heading = heading(&signer.public_key(), &[2; 16]);
        let (first, tip) = Tip::start(heading.as_bytes()).unwrap().sign(&signer, b"", 5000).unwrap();
        let times = |tip: &Tip| {
            let text = [&*heading, &first, &tip.sign(&signer, b"", 0).unwrap().0].concat();
            let mut log = Verifier::new(text.as_bytes(), None).unwrap();
            [(); 2].map(|()| log.next_record().map(|record| record.unwrap().time).map_err(|error| error.to_string()))
        };
        assert_eq!(times(&tip), [Ok(5000), Ok(5000)]);
        assert_eq!(times(&Tip { time: 0, ..tip })[1], Err("record 2 has a time that goes back, at line 3".into()));
    }
}
