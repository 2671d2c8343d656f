//! The record ciphers, from `aws-lc-rs` with the `fast` feature and from RustCrypto without it.

use zeroize::Zeroizing;

use super::schedule::TrafficSecret;

pub(crate) const TAG: usize = 16;

/// A record cipher. Its value is its bit in a cipher offer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cipher {
    ChaCha20Poly1305 = 1,
    Aes256Gcm = 2,
}

#[cfg(test)]
thread_local! {
    /// Lets a test stand for a machine with fewer ciphers.
    pub(crate) static ONLY: std::cell::Cell<u64> = const { std::cell::Cell::new(u64::MAX) };
}

impl Cipher {
    /// The set of ciphers that this build and processor run quickly and in constant time.
    pub fn available() -> u64 {
        let ciphers = Self::ChaCha20Poly1305 as u64 | if backend::has_aes() { Self::Aes256Gcm as u64 } else { 0 };
        #[cfg(test)]
        let ciphers = ciphers & ONLY.get();
        ciphers
    }

    /// The best cipher that is both available and in `set`.
    pub fn choose(set: u64) -> Option<Self> {
        [Self::Aes256Gcm, Self::ChaCha20Poly1305].into_iter().find(|&c| set & Self::available() & c as u64 != 0)
    }
}

/// Names a record or a packet under its key: a lane, which is 0 on the ordered link, and a counter.
pub(crate) type Number = (u32, u64);

/// The key for one direction in one epoch. The caller never seals twice with one `number`.
pub(crate) struct Key {
    aead: backend::Aead,
    mask: Zeroizing<[u8; 12]>,
}

impl Key {
    pub fn new(cipher: Cipher, secret: &TrafficSecret) -> Self {
        let key = secret.first_chunk().expect("a traffic secret starts with a key");
        let mask = secret.last_chunk().expect("and ends with a mask");
        Self { aead: backend::Aead::new(cipher, key), mask: Zeroizing::new(*mask) }
    }

    pub fn seal(&self, number: Number, header: &[u8], text: &mut [u8]) -> [u8; TAG] {
        self.aead.seal(self.nonce(number), header, text)
    }

    /// Seals `head` followed by `rest` into `out`, which is as long as those and a tag.
    #[inline]
    pub fn seal_to(&self, number: Number, header: &[u8], [head, rest]: [&[u8]; 2], out: &mut [u8]) {
        if self.aead.seal_to(self.nonce(number), header, [head, rest], out) {
            return;
        }
        let (text, tag) = out.split_at_mut(head.len() + rest.len());
        text[..head.len()].copy_from_slice(head);
        text[head.len()..].copy_from_slice(rest);
        tag.copy_from_slice(&self.seal(number, header, text));
    }

    /// Decrypts `text` into `plain`, which has the same length. `plain` means nothing if this gives false.
    #[must_use]
    pub fn open(&self, number: Number, header: &[u8], text: &[u8], tag: &[u8; TAG], plain: &mut [u8]) -> bool {
        self.aead.open(self.nonce(number), header, text, tag, plain)
    }

    /// Decrypts `text` where it is. It means nothing if this gives false.
    #[must_use]
    pub fn open_in_place(&self, number: Number, header: &[u8], text: &mut [u8], tag: &[u8; TAG]) -> bool {
        self.aead.open_in_place(self.nonce(number), header, text, tag)
    }

    fn nonce(&self, (lane, counter): Number) -> [u8; 12] {
        let number = (u128::from(lane) << 96 | u128::from(counter) << 32).to_be_bytes();
        std::array::from_fn(|index| self.mask[index] ^ number[index])
    }
}

#[cfg(feature = "fast")]
mod backend {
    use aws_lc_rs::aead::{AES_256_GCM, Aad, CHACHA20_POLY1305, LessSafeKey, Nonce, UnboundKey};

    use super::{Cipher, TAG};

    pub fn has_aes() -> bool {
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        return std::is_x86_feature_detected!("aes") && std::is_x86_feature_detected!("pclmulqdq");
        #[cfg(target_arch = "aarch64")]
        return std::arch::is_aarch64_feature_detected!("aes");
        #[cfg(not(any(target_arch = "x86", target_arch = "x86_64", target_arch = "aarch64")))]
        false
    }

    pub struct Aead(LessSafeKey, Cipher);

    impl Aead {
        pub fn new(cipher: Cipher, key: &[u8; 32]) -> Self {
            let algorithm = match cipher {
                Cipher::ChaCha20Poly1305 => &CHACHA20_POLY1305,
                Cipher::Aes256Gcm => &AES_256_GCM,
            };
            Self(LessSafeKey::new(UnboundKey::new(algorithm, key).expect("both ciphers take 32-byte keys")), cipher)
        }

        pub fn seal(&self, nonce: [u8; 12], header: &[u8], text: &mut [u8]) -> [u8; TAG] {
            let tag = self.0.seal_in_place_separate_tag(Nonce::assume_unique_for_key(nonce), Aad::from(header), text);
            tag.expect("records are short").as_ref().try_into().expect("both ciphers give 16-byte tags")
        }

        /// Gives false, having done nothing, if a copy would be quicker. ChaCha takes `rest` a block at a time.
        #[inline]
        pub fn seal_to(&self, nonce: [u8; 12], header: &[u8], [head, rest]: [&[u8]; 2], out: &mut [u8]) -> bool {
            let is_quick = rest.is_empty() || self.1 == Cipher::Aes256Gcm;
            if is_quick {
                let (nonce, (first, second)) = (Nonce::assume_unique_for_key(nonce), out.split_at_mut(head.len()));
                let sealed = self.0.seal_out_of_place_scatter(nonce, Aad::from(header), head, first, rest, second);
                sealed.expect("records are short, and `out` fits");
            }
            is_quick
        }

        pub fn open_in_place(&self, nonce: [u8; 12], header: &[u8], text: &mut [u8], tag: &[u8; TAG]) -> bool {
            let nonce = Nonce::assume_unique_for_key(nonce);
            self.0.open_in_place_separate_tag(nonce, Aad::from(header), tag, text).is_ok()
        }

        pub fn open(&self, nonce: [u8; 12], header: &[u8], text: &[u8], tag: &[u8; TAG], plain: &mut [u8]) -> bool {
            let nonce = Nonce::assume_unique_for_key(nonce);
            self.0.open_separate_gather(nonce, Aad::from(header), text, tag, plain).is_ok()
        }
    }
}

#[cfg(not(feature = "fast"))]
mod backend {
    use chacha20poly1305::{AeadInOut, ChaCha20Poly1305, KeyInit, aead::inout::InOutBuf};

    use super::{Cipher, TAG};

    pub fn has_aes() -> bool {
        false
    }

    pub struct Aead(Box<ChaCha20Poly1305>);

    impl Aead {
        pub fn new(cipher: Cipher, key: &[u8; 32]) -> Self {
            assert_eq!(cipher, Cipher::ChaCha20Poly1305, "only an available cipher is ever chosen");
            Self(Box::new(ChaCha20Poly1305::new(key.into())))
        }

        pub fn seal(&self, nonce: [u8; 12], header: &[u8], text: &mut [u8]) -> [u8; TAG] {
            self.0.encrypt_inout_detached(&nonce.into(), header, text.into()).expect("records are short").into()
        }

        /// This cipher takes its text in one piece.
        pub fn seal_to(&self, _: [u8; 12], _: &[u8], _: [&[u8]; 2], _: &mut [u8]) -> bool {
            false
        }

        pub fn open_in_place(&self, nonce: [u8; 12], header: &[u8], text: &mut [u8], tag: &[u8; TAG]) -> bool {
            self.0.decrypt_inout_detached(&nonce.into(), header, text.into(), tag.into()).is_ok()
        }

        pub fn open(&self, nonce: [u8; 12], header: &[u8], text: &[u8], tag: &[u8; TAG], plain: &mut [u8]) -> bool {
            InOutBuf::new(text, plain)
                .is_ok_and(|buffer| self.0.decrypt_inout_detached(&nonce.into(), header, buffer, tag.into()).is_ok())
        }
    }
}
