//! Reading age's armour after an editor, a shell or a mail program has had it.
//!
//! `age` reads armour only in the exact form that it writes. But all that armour carries is authenticated, so its layout
//! can safely be ignored: the encoding, white space, quoting, the length of its lines, and any text around it.

use std::io::{self, BufRead, Read};

use base64ct::{Base64, Encoding};
use hushwire_proto::{Error, ErrorKind};

use crate::fault;

pub(crate) const BEGIN: &[u8] = b"-----BEGIN AGE ENCRYPTED FILE-----";
const END: &[u8] = b"-----END AGE ENCRYPTED FILE-----";

/// What a BEGIN or an END line still has when a word processor has changed its hyphens.
pub(crate) const WORDS: &[u8] = b"AGE ENCRYPTED FILE";

/// How a binary file starts, as no sentence about one would.
const BINARY_HEADER: &[u8] = b"age-encryption.org/v1\n->";

/// Finds a marker in text that comes a byte at a time. It passes over zero bytes, which is all that ASCII gains in
/// UTF-16.
pub(crate) struct Finder {
    marker: &'static [u8],
    /// How much of the marker the text ends with.
    matched: usize,
}

/// Gives the binary file that the text after a BEGIN line holds. Its errors hold one of ours.
pub(crate) struct Unarmored<R> {
    input: R,
    parser: Parser,
    decoded: io::Cursor<Vec<u8>>,
}

struct Parser {
    stage: Stage,
    /// The number of the present line, from the start of the text.
    line: u64,
    /// The digits of base64 that have not been decoded yet.
    digits: Vec<u8>,
}

enum Stage {
    Body,
    /// After a backslash, with which JSON and environment files write a line break.
    Escape,
    /// This much of the END line has come.
    End(usize),
    /// Whatever follows is passed over, unless it is another sealed file, which would be lost.
    After([Finder; 2]),
}

/// Whether a byte only lays text out: white space, a mail's quoting, half of a UTF-16 unit, or part of a character
/// beyond ASCII, such as a byte-order mark or a no-break space.
pub(crate) fn is_layout(byte: u8) -> bool {
    matches!(byte, 0 | b'\t'..=b'\r' | b' ' | b'>' | 0x80..)
}

impl Finder {
    pub fn new(marker: &'static [u8]) -> Self {
        Self { marker, matched: 0 }
    }

    /// Where the first marker in `text` ends.
    pub fn find(&mut self, text: &[u8]) -> Option<usize> {
        text.iter().position(|&byte| self.ends_at(byte)).map(|last| last + 1)
    }

    fn ends_at(&mut self, byte: u8) -> bool {
        if byte != 0 {
            let seen = &self.marker[..self.matched];
            let continues = |&len: &usize| self.marker.get(len) == Some(&byte) && seen.ends_with(&self.marker[..len]);
            self.matched = (0..=self.matched).rev().find(continues).map_or(0, |len| len + 1);
        }
        self.matched == self.marker.len()
    }
}

impl<R: BufRead> Unarmored<R> {
    /// `before` is the text up to the end of the BEGIN line's marker, and `input` the rest.
    pub fn new(before: &[u8], input: R) -> Self {
        let line = 1 + before.iter().filter(|&&byte| byte == b'\n').count() as u64;
        Self { input, parser: Parser { stage: Stage::Body, line, digits: Vec::new() }, decoded: io::Cursor::default() }
    }
}

impl<R: BufRead> Read for Unarmored<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.decoded.fill_buf()?.is_empty() {
            let text = self.input.fill_buf()?;
            if text.is_empty() {
                return self.parser.finish().map(|()| 0).map_err(io::Error::other);
            }
            let len = text.len();
            self.decoded = io::Cursor::new(self.parser.decode(text).map_err(io::Error::other)?);
            self.input.consume(len);
        }
        self.decoded.read(buffer)
    }
}

impl Parser {
    /// Takes more text, and gives as many bytes as it completes.
    fn decode(&mut self, text: &[u8]) -> Result<Vec<u8>, Error> {
        for &byte in text {
            self.take(byte)?;
        }
        let whole = self.digits.len() / 4 * 4;
        let decoded = str::from_utf8(&self.digits[..whole]).ok().and_then(|digits| Base64::decode_vec(digits).ok());
        self.digits.drain(..whole);
        decoded.ok_or_else(damaged)
    }

    fn take(&mut self, byte: u8) -> Result<(), Error> {
        match (&mut self.stage, byte) {
            (Stage::Body, b'A'..=b'Z' | b'a'..=b'z' | b'0'..=b'9' | b'+' | b'/' | b'=') => self.digits.push(byte),
            (Stage::Body, b'-') => self.stage = Stage::End(1),
            (Stage::Body, b'\\') => self.stage = Stage::Escape,
            (Stage::Body, _) if is_layout(byte) => {}
            (_, 0) => {}
            (Stage::Escape, b'n' | b'r') => self.stage = Stage::Body,
            (Stage::End(matched), _) if byte == END[*matched] => {
                *matched += 1;
                if *matched == END.len() {
                    self.stage = Stage::After([WORDS, BINARY_HEADER].map(Finder::new));
                }
            }
            (Stage::After(finders), _) => {
                if finders.iter_mut().any(|finder| finder.ends_at(byte)) {
                    return Err(self.wrong("starts a second sealed file; put each in a file of its own"));
                }
            }
            _ => return Err(self.wrong("has text that doesn't belong in armour; remove it, or copy the armour again")),
        }
        self.line += u64::from(byte == b'\n');
        Ok(())
    }

    fn finish(&self) -> Result<(), Error> {
        match self.stage {
            Stage::After(_) if self.digits.is_empty() => Ok(()),
            Stage::After(_) => Err(damaged()),
            _ => Err(fault(ErrorKind::Truncated, "the armour is cut short: its END line is missing; copy it again")),
        }
    }

    fn wrong(&self, what: &str) -> Error {
        fault(ErrorKind::Tampered, format!("line {} {what}", self.line))
    }
}

fn damaged() -> Error {
    fault(ErrorKind::Tampered, "the armour has lost or gained characters; copy it again")
}
