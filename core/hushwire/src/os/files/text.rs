//! Reading text however an editor saved it.

use std::iter;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use zeroize::Zeroizing;

/// Decodes UTF-8, UTF-16 or Windows-1252, with any line ending.
pub(crate) fn decode(bytes: &[u8]) -> Zeroizing<String> {
    // The text gets all its room at once, because growing would leave an unwiped copy. A byte of another encoding takes
    // at most three in UTF-8, and a last line may need its line feed.
    let room = |(encoding, line): (&Encoding, &[u8])| if encoding == UTF_8 { line.len() } else { 3 * line.len() + 1 };
    let mut text = Zeroizing::new(String::with_capacity(encoded_lines(bytes).map(room).sum::<usize>() + 1));
    for (encoding, line) in encoded_lines(bytes) {
        match str::from_utf8(line) {
            Ok(line) if encoding == UTF_8 => push_line(&mut text, line),
            _ => {
                let mut decoder = encoding.new_decoder_without_bom_handling();
                let room = decoder.max_utf8_buffer_length(line.len()).unwrap_or_default();
                let mut decoded = Zeroizing::new(String::with_capacity(room));
                let _ = decoder.decode_to_string(line, &mut decoded, true);
                push_line(&mut text, &decoded);
            }
        }
    }
    text
}

/// Ends the line with a line feed, and takes a carriage return inside it for one too.
fn push_line(text: &mut String, line: &str) {
    for piece in line.trim_end_matches(['\r', '\n']).split('\r') {
        text.push_str(piece);
        text.push('\n');
    }
}

/// Each line with its encoding, and without a byte order mark.
///
/// The choice is made line by line, because `>>` in one shell appends to what another wrote in its own encoding.
fn encoded_lines(mut bytes: &[u8]) -> impl Iterator<Item = (&'static Encoding, &[u8])> {
    let mut previous = UTF_8;
    iter::from_fn(move || {
        if bytes.is_empty() {
            return None;
        }
        let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
            _ if previous != UTF_8 && bytes.iter().take(16).any(|&byte| byte == 0) => (previous, 0),
            [0, 1..=255, ..] => (UTF_16BE, 0),
            [1..=255, 0, ..] => (UTF_16LE, 0),
            _ => (UTF_8, 0),
        });
        previous = encoding;
        bytes = &bytes[mark..];
        let newline: &[u8] = match encoding {
            _ if encoding == UTF_16LE => b"\n\0",
            _ if encoding == UTF_16BE => b"\0\n",
            _ => b"\n",
        };
        let units = bytes.chunks(newline.len()).position(|unit| unit == newline);
        let (line, rest) = bytes.split_at(units.map_or(bytes.len(), |units| (units + 1) * newline.len()));
        bytes = rest;
        Some((if encoding == UTF_8 && str::from_utf8(line).is_err() { WINDOWS_1252 } else { encoding }, line))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn plain_text_takes_no_more_room_than_it_has_bytes() {
        let text = decode(b"one\r\ntwo\rthree");
        assert_eq!((text.as_str(), text.capacity()), ("one\ntwo\nthree\n", 15));
        assert_eq!(*decode(b"\x80\x80\n\xff\xfea\0\n\0plain"), "\u{20ac}\u{20ac}\na\nplain\n");
    }
}
