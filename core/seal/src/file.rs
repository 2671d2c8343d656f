//! Streams in the age format.
#![allow(deprecated, reason = "age discourages keys that are not post-quantum, as ours are not")]

use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};

use age::{
    DecryptError, EncryptError,
    armor::{ArmoredWriter, Format},
    stream::StreamWriter,
};
use hushwire_proto::{Error, ErrorKind, PublicKey, Result, key_text};

use crate::{
    armor::{self, Finder, Unarmored},
    envelope, fault, parts,
};

/// With post-quantum keys this many fit `MAX_HEADER`.
const MAX_RECIPIENTS: usize = 100;

/// `age` holds a header whole.
const MAX_HEADER: usize = 256 << 10;

/// How much of a file's start is searched for armour.
pub const START: usize = 1 << 20;

const BINARY: &[u8] = b"age-encryption.org/";

/// Someone who can open a file.
pub struct Recipient(Box<dyn age::Recipient + Send + Sync>);

/// The private keys to try on a file, and how an error names them.
pub struct Keys(Vec<Box<dyn age::Identity + Send + Sync>>, String);

/// Seals what is written to it.
pub struct Sealing<W: Write>(StreamWriter<ArmoredWriter<BufWriter<W>>>);

/// Whether a file that starts with these bytes is sealed data of any form that can be told by its start.
pub fn is_sealed(start: &[u8]) -> bool {
    let is_ours = [parts::MAGIC, envelope::MAGIC, envelope::REPLY_MAGIC].iter().any(|magic| start.starts_with(*magic));
    is_ours || starts_as_text(start, BINARY) || starts_as_text(start, armor::BEGIN)
}

/// The same, or whether it has armour after other text.
pub fn holds_sealed(start: &[u8]) -> bool {
    is_sealed(start) || Finder::new(armor::BEGIN).find(start).is_some()
}

/// Whether `bytes` start with `marker`, in any encoding and after any white space.
fn starts_as_text(bytes: &[u8], marker: &[u8]) -> bool {
    let text = bytes.iter().skip_while(|&&byte| armor::is_layout(byte)).filter(|&&byte| byte != 0);
    text.take(marker.len()).eq(marker)
}

impl Recipient {
    /// Reads one of our public keys, or one of age's.
    pub fn parse(text: &str) -> Result<Self> {
        fn boxed(key: impl age::Recipient + Send + Sync + 'static) -> Recipient {
            Recipient(Box::new(key))
        }
        let (word, _) = key_text::first_word(text);
        let parsed = match word.starts_with("age1") && key_text::Format::of(text).is_none() {
            false => PublicKey::parse(text)?.to_string().parse::<age::ssh::Recipient>().ok().map(boxed),
            true => (word.parse::<age::x25519::Recipient>().ok().map(boxed))
                .or_else(|| word.parse::<age::pq::Recipient>().ok().map(boxed))
                .or_else(|| word.parse::<age::tag::Recipient>().ok().map(boxed))
                .or_else(|| word.parse::<age::tagpq::Recipient>().ok().map(boxed)),
        };
        parsed.ok_or_else(|| Error::new(ErrorKind::InvalidKey, "this age recipient is mistyped, or needs a plugin"))
    }
}

impl Keys {
    /// One of our own, from the OpenSSH text that is the only way to give it to `age`.
    pub fn of(openssh: &str, public: &PublicKey) -> Self {
        let key = age::ssh::Identity::from_buffer(openssh.as_bytes(), None).expect("age reads an Ed25519 key");
        Self(vec![Box::new(key)], format!("the key {}", public.fingerprint()))
    }

    /// Reads what `age-keygen` writes.
    pub fn parse(text: &str) -> Result<Self> {
        let keys =
            (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty() && !line.starts_with('#'));
        let keys = keys.map(|(number, line)| {
            let classic = line.parse::<age::x25519::Identity>().map(|key| Box::new(key) as Box<_>);
            classic.or_else(|_| line.parse::<age::pq::Identity>().map(|key| Box::new(key) as Box<_>)).map_err(|_| {
                let remedy = "text is for those alone, so give one of ours as an identity, from `Identity.load`";
                let remedy = if text.contains("AGE-") { "copy it again" } else { remedy };
                let message = format!("line {number} is not a private key of age's, `AGE-SECRET-KEY-…`; {remedy}");
                Error::new(ErrorKind::InvalidKey, message)
            })
        });
        match keys.collect::<Result<Vec<_>>>()? {
            keys if keys.is_empty() => Err(Error::new(ErrorKind::InvalidKey, "there is no private key in this")),
            keys => Ok(Self(keys, "this age key".into())),
        }
    }
}

impl<W: Write> Sealing<W> {
    /// Writes the header. An error of `output`'s comes back as it was if it held one of ours.
    pub fn new(to: &[Recipient], armor: bool, output: W) -> Result<Self> {
        let invalid = |why: String| Error::new(ErrorKind::InvalidArgument, why);
        if !(1..=MAX_RECIPIENTS).contains(&to.len()) {
            return Err(invalid(format!("a file has 1 to {MAX_RECIPIENTS} recipients, and this has {}", to.len())));
        }
        let recipients = to.iter().map(|recipient| &*recipient.0 as &dyn age::Recipient);
        let encryptor = age::Encryptor::with_recipients(recipients).map_err(|error| match error {
            EncryptError::IncompatibleRecipients { .. } => invalid(
                "post-quantum recipients can't be mixed with others, who would undo their protection; seal it twice"
                    .into(),
            ),
            _ => invalid("nothing can be sealed to those recipients".into()),
        })?;
        // `age` takes a short write of a header for an error, and turns any error there into text.
        let output = BufWriter::with_capacity(MAX_HEADER, output);
        let output = ArmoredWriter::wrap_output(output, if armor { Format::AsciiArmor } else { Format::Binary });
        output.and_then(|output| encryptor.wrap_output(output)).map(Self).map_err(explain)
    }

    /// Seals more.
    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.0.write_all(bytes).map_err(explain)
    }

    /// Marks the end, without which the result is a file that was cut short.
    pub fn finish(self) -> Result<W> {
        self.0.finish().and_then(ArmoredWriter::finish).and_then(|output| Ok(output.into_inner()?)).map_err(explain)
    }
}

/// Reads the header, binary or armoured. The result gives only bytes that are authentic, and its errors are for
/// [`explain`].
pub fn unseal(keys: &Keys, input: impl Read + Send + 'static) -> Result<Box<dyn Read + Send>> {
    let input = binary_form(BufReader::with_capacity(64 << 10, input))?;
    let opened = age::Decryptor::new_buffered(WholeHeader(input)).and_then(|decryptor| {
        let keys = keys.0.iter().map(|key| &**key as &dyn age::Identity);
        (!decryptor.is_scrypt()).then(|| decryptor.decrypt(keys)).transpose()
    });
    match opened {
        Ok(Some(reader)) => Ok(Box::new(reader)),
        Ok(None) => Err(fault(ErrorKind::WrongKey, "the file is sealed with a passphrase; open it with `age`")),
        Err(DecryptError::NoMatchingKeys) => {
            Err(fault(ErrorKind::WrongKey, format!("the file is not sealed to {}", keys.1)))
        }
        Err(DecryptError::UnknownFormat) => {
            Err(fault(ErrorKind::WrongVersion, "the file is of an unknown version of age"))
        }
        Err(DecryptError::Io(error)) => Err(explain(error)),
        Err(_) => Err(fault(ErrorKind::Tampered, "the file's header is damaged or was changed")),
    }
}

/// Takes any armour off.
fn binary_form(mut input: impl BufRead + Send + 'static) -> Result<Box<dyn BufRead + Send>> {
    let mut start = Vec::new();
    // This is enough for the binary form's first words, even in UTF-16.
    input.by_ref().take(64).read_to_end(&mut start).map_err(explain)?;
    let has_windows_line_end = start.starts_with(b"age-encryption.org/v1\r");
    if start.starts_with(BINARY) && !has_windows_line_end {
        return Ok(Box::new(io::Cursor::new(start).chain(input)));
    }
    if starts_as_text(&start, BINARY) {
        let message = "this is a binary sealed file that was changed, as when PowerShell's `>` or an editor saves it \
                       as text; seal it again with -o FILE, or with --armor";
        return Err(fault(ErrorKind::Tampered, message));
    }
    let (mut begin, mut searched) = (Finder::new(armor::BEGIN), 0);
    loop {
        if let Some(len) = begin.find(&start[searched..]) {
            let body = io::Cursor::new(start.split_off(searched + len));
            return Ok(Box::new(BufReader::new(Unarmored::new(&start, body.chain(input)))));
        }
        searched = start.len();
        if searched >= START || input.by_ref().take(1024).read_to_end(&mut start).map_err(explain)? == 0 {
            return Err(not_sealed(&start));
        }
    }
}

fn not_sealed(start: &[u8]) -> Error {
    if BINARY.starts_with(start) || armor::BEGIN.starts_with(start) {
        cut_short()
    } else if Finder::new(armor::WORDS).find(start).is_some() {
        let begin = armor::BEGIN.escape_ascii();
        fault(ErrorKind::Tampered, format!("the armour's first line is missing or was changed; it must be `{begin}`"))
    } else {
        fault(ErrorKind::NotHushwire, "this is not a sealed file, in the age format")
    }
}

/// The error behind one that came through `age`.
pub fn explain(error: io::Error) -> Error {
    match error.downcast::<Error>() {
        Ok(ours) => ours,
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => cut_short(),
        Err(_) => fault(ErrorKind::Tampered, "the file is damaged, was changed, or is cut short"),
    }
}

fn cut_short() -> Error {
    fault(ErrorKind::Truncated, "the file is cut short")
}

/// Gives `age` a header in one piece of bounded size. It would otherwise parse it all again after each line.
struct WholeHeader<R>(R);

impl<R: BufRead> BufRead for WholeHeader<R> {
    fn read_until(&mut self, end: u8, header: &mut Vec<u8>) -> io::Result<usize> {
        let before = header.len();
        loop {
            let start = header.len();
            if start >= MAX_HEADER {
                let message = format!("the file's header is over {} KiB, or is damaged", MAX_HEADER >> 10);
                return Err(io::Error::other(fault(ErrorKind::TooLarge, message)));
            }
            let count = self.0.by_ref().take((MAX_HEADER - start) as u64).read_until(end, header)?;
            if count == 0 || header[start..].starts_with(b"---") {
                return Ok(header.len() - before);
            }
        }
    }

    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.0.fill_buf()
    }

    fn consume(&mut self, count: usize) {
        self.0.consume(count);
    }
}

impl<R: Read> Read for WholeHeader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}
