//! Whether a client has answered a path challenge, which `quinn-proto` knows and doesn't tell.
//!
//! It counts every `PATH_RESPONSE`, right or wrong. So while an address is on probation, the packet keys look for the
//! challenge in what they seal, and for its secret in what they open.

#![cfg_attr(not(feature = "udp"), allow(dead_code))]

/// The challenge to one address.
#[derive(Default)]
pub(crate) struct Challenge {
    /// The secret in the packet that was sealed last, if it had one.
    sealed: Option<[u8; 8]>,
    /// The secret that was sent to the address.
    awaited: Option<[u8; 8]>,
    pub answered: bool,
}

impl Challenge {
    pub fn on_seal(&mut self, frames: &[u8]) {
        self.sealed = find_secret(frames);
    }

    /// The packet that was sealed last has been sent to the address.
    pub fn on_send(&mut self) {
        self.awaited = self.sealed.or(self.awaited);
    }

    pub fn on_open(&mut self, frames: &[u8]) {
        self.answered |= self.awaited.is_some_and(|secret| frames.windows(secret.len()).any(|bytes| bytes == secret));
    }
}

/// Reads our own packet. These are all the frames that `quinn-proto` puts before a `PATH_CHALLENGE`.
fn find_secret(mut frames: &[u8]) -> Option<[u8; 8]> {
    loop {
        let fields = match integer(&mut frames)? {
            0x1a => return frames.first_chunk().copied(),
            // PING, HANDSHAKE_DONE and IMMEDIATE_ACK
            0x01 | 0x1e | 0x1f => 0,
            // ACK, without and with ECN counts
            kind @ (0x02 | 0x03) => {
                let [_largest, _delay, ranges] = [(); 3].map(|()| integer(&mut frames));
                1 + 2 * ranges? + 3 * (kind - 0x02)
            }
            // ACK_FREQUENCY
            0xaf => 4,
            _ => return None,
        };
        (0..fields).try_for_each(|_| integer(&mut frames).map(drop))?;
    }
}

/// QUIC's variable-length integer.
fn integer(bytes: &mut &[u8]) -> Option<u64> {
    let (first, rest) = bytes.split_off(..1usize << (bytes.first()? >> 6))?.split_first()?;
    Some(rest.iter().fold(u64::from(first & 0x3f), |value, &byte| value << 8 | u64::from(byte)))
}

#[test]
fn only_the_secret_that_was_sent_to_the_address_answers() {
    let packet = |secret: u8| [&[0x01, 0x02, 0x41, 0, 5, 1, 0, 0, 0x1a, 0x1a][..], &[secret; 8], &[0; 20]].concat();
    let response = |secret: u8| [&[0x1b][..], &[secret; 8]].concat();
    let mut challenge = Challenge::default();
    challenge.on_seal(&packet(7));
    challenge.on_seal(&packet(9));
    challenge.on_send();
    [0, 7].into_iter().for_each(|wrong| challenge.on_open(&response(wrong)));
    assert!(!challenge.answered);
    challenge.on_open(&response(9));
    assert!(challenge.answered);
}
