//! A list of trusted keys that a test edits, and that can be in the middle of an edit.

use super::*;

#[derive(Default)]
pub struct KeyFile {
    keys: Mutex<Vec<PublicKey>>,
    is_faulty: AtomicBool,
}

/// The public key of `config(seed, …)`.
pub fn key(seed: u64) -> PublicKey {
    SecretKey::from_seed(&[seed as u8; 32]).public_key()
}

impl KeyFile {
    pub fn of(seeds: &[u64]) -> Arc<Self> {
        let file = Arc::new(Self::default());
        file.list(seeds);
        file
    }

    pub fn list(&self, seeds: &[u64]) {
        *self.keys.lock().unwrap() = seeds.iter().copied().map(key).collect();
        self.is_faulty.store(false, Ordering::Relaxed);
    }

    /// Lists nobody, as a file does that a shell has truncated.
    pub fn spoil(&self) {
        self.list(&[]);
        self.is_faulty.store(true, Ordering::Relaxed);
    }
}

impl Policy for KeyFile {
    fn admit(&self, peer: &PublicKey, host: Option<&str>, _: bool) -> Verdict {
        match self.retains(peer, host) {
            true => Verdict::Trusted(None),
            false => Verdict::Unknown(Error::new(ErrorKind::UntrustedPeer, "unlisted").with_key(*peer)),
        }
    }

    fn retains(&self, peer: &PublicKey, _: Option<&str>) -> bool {
        self.keys.lock().unwrap().contains(peer)
    }

    fn is_in_doubt(&self, _: &PublicKey) -> bool {
        self.is_faulty.load(Ordering::Relaxed)
    }

    fn trusts_others(&self, peer: &PublicKey, _: Option<&str>) -> bool {
        self.keys.lock().unwrap().iter().any(|key| key != peer)
    }
}
