//! A sealed file in parts. Each has a label that says where it belongs and whether it is whole. Labels only name a bad
//! part: it is the age format inside that stops a forger.

use std::io::{self, Read};

use hushwire_proto::{Error, ErrorKind, Result};
use sha2::{Digest, Sha256};

use crate::{after_magic, fault, file::explain};

/// What every part starts with, but for its last byte, which is the version.
pub const MAGIC: &[u8; 4] = b"HWP\x01";

/// The length of a label.
pub const LABEL: usize = 72;

/// What a part says of itself.
#[derive(Clone, Copy, Default)]
pub struct Label {
    /// Random, and the same in all the parts of one file.
    pub file: [u8; 16],
    /// From 1.
    pub number: u32,
    /// No part follows.
    pub is_last: bool,
    /// How many bytes follow the label.
    pub len: u64,
    /// Their SHA-256.
    pub hash: [u8; 32],
}

impl Label {
    /// Its bytes.
    pub fn write(&self) -> Vec<u8> {
        let (number, len) = (self.number.to_be_bytes(), self.len.to_be_bytes());
        let fields = [&MAGIC[..], &self.file, &number, &[self.is_last.into()], &len, &self.hash].concat();
        [&fields[..], &Sha256::digest(&fields)[..LABEL - fields.len()]].concat()
    }

    /// Reads one, or none at the end of `input`.
    pub fn read(input: &mut impl Read) -> Result<Option<Self>> {
        let mut bytes = Vec::new();
        if input.take(LABEL as u64).read_to_end(&mut bytes).map_err(explain)? == 0 {
            return Ok(None);
        }
        let mut reader = hushwire_proto::wire::Reader(after_magic(&bytes, MAGIC, "part")?);
        let mut fields = || {
            let (file, number, [is_last]) = (*reader.array()?, u32::from_be_bytes(*reader.array()?), *reader.array()?);
            Some(Self {
                file,
                number,
                is_last: is_last == 1,
                len: u64::from_be_bytes(*reader.array()?),
                hash: *reader.array()?,
            })
        };
        match fields().filter(|_| bytes.len() == LABEL) {
            Some(label) if label.write() == bytes => Ok(Some(label)),
            Some(_) => Err(damaged()),
            None => Err(cut_short()),
        }
    }
}

/// Joins parts that come end to end. Its errors hold one of ours, which names the part.
pub struct Joined<R> {
    input: R,
    name: Box<dyn Fn(u32) -> String + Send>,
    label: Label,
    /// Of the present part, the bytes still to come and the hash of the rest, until it has been checked.
    rest: Option<(u64, Sha256)>,
}

impl<R: Read> Joined<R> {
    /// `name` gives what an error calls the part with a number.
    pub fn new(input: R, name: impl Fn(u32) -> String + Send + 'static) -> Self {
        Self { input, name: Box::new(name), label: Label::default(), rest: None }
    }

    /// Reads on to the end of the present part, to see whether that is why its contents won't open.
    pub fn check_present(&mut self) -> Result<()> {
        let mut buffer = vec![0; 64 << 10];
        while self.rest.is_some() {
            self.next(&mut buffer)?;
        }
        Ok(())
    }

    fn next(&mut self, buffer: &mut [u8]) -> Result<usize> {
        if self.rest.is_none() {
            let number = self.label.number.saturating_add(1);
            let label = Label::read(&mut self.input).map_err(|error| error.at((self.name)(number)))?;
            let label = match label {
                None if self.label.is_last => return Ok(0),
                Some(_) if self.label.is_last => Err(fault(ErrorKind::Tampered, "it comes after the last part")),
                Some(label) if number == 2 && label.file != self.label.file => {
                    Err(fault(ErrorKind::Tampered, "this part and the first belong to different files"))
                }
                Some(label) if number > 2 && label.file != self.label.file => Err(foreign()),
                Some(label) if label.number == number => Ok(label),
                Some(label) => Err(displaced(label.number)),
                None => Err(missing()),
            };
            self.label = label.map_err(|error| error.at((self.name)(number)))?;
            self.rest = Some((self.label.len, Sha256::new()));
        }
        let (left, mut hash) = self.rest.take().unwrap_or_default();
        let count = self.input.by_ref().take(left).read(buffer).map_err(explain)?;
        hash.update(&buffer[..count]);
        let outcome = match left - count as u64 {
            _ if count == 0 => Err(cut_short()),
            0 if hash.clone().finalize()[..] != self.label.hash => Err(damaged()),
            left => {
                self.rest = (left > 0).then_some((left, hash));
                Ok(count)
            }
        };
        outcome.map_err(|error| error.at((self.name)(self.label.number)))
    }
}

impl<R: Read> Read for Joined<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if buffer.is_empty() { Ok(0) } else { self.next(buffer).map_err(io::Error::other) }
    }
}

/// The error for a part that is not there.
pub fn missing() -> Error {
    fault(ErrorKind::Truncated, "this part is missing")
}

/// The error for finding the part with this `number` where another belongs.
pub fn displaced(number: u32) -> Error {
    fault(ErrorKind::Truncated, format!("this part is missing or out of order: part {number} is in its place"))
}

/// The error for a part of some other file.
pub fn foreign() -> Error {
    fault(ErrorKind::Tampered, "this part belongs to a different file")
}

/// The error for a part with bytes missing.
pub fn cut_short() -> Error {
    fault(ErrorKind::Truncated, "this part is cut short")
}

/// The error for a part with wrong bytes.
pub fn damaged() -> Error {
    fault(ErrorKind::Tampered, "this part is damaged")
}
