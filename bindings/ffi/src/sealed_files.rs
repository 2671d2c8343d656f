//! Sealed files and signed logs. Long work comes in steps, which a package takes off its caller's thread and can give
//! up between.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use hushwire_bindings::{self as core, Zeroizing, guard};

use crate::{
    keys::{RawIdentity, RawPublicKey, RawTrust},
    records::RawRecord,
    values::Result,
};

#[derive(uniffi::Object)]
pub struct RawFileJob(Mutex<core::FileJob>);

#[uniffi::export]
impl RawFileJob {
    #[uniffi::constructor]
    fn seal(source: &str, target: &str, to: Vec<String>, armor: bool, split: Option<i64>) -> Result<Self> {
        let mut options = core::FileOptions::new().armor(armor);
        if let Some(size) = split {
            options = options.split(size.try_into().unwrap_or(0));
        }
        Self::start(|| core::FileJob::seal(Some(source.as_ref()), Some(target.as_ref()), &to, &options))
    }

    #[uniffi::constructor]
    fn unseal(source: &str, target: &str, identity: &RawIdentity) -> Result<Self> {
        Self::start(|| core::FileJob::unseal(Some(source.as_ref()), Some(target.as_ref()), &(&identity.0).into()))
    }

    /// The text is that of age's private keys.
    #[uniffi::constructor]
    fn unseal_with_text(source: &str, target: &str, text: String) -> Result<Self> {
        let text = Zeroizing::new(text);
        Self::start(|| {
            core::FileJob::unseal(Some(source.as_ref()), Some(target.as_ref()), &core::FileKey::parse(&text)?)
        })
    }

    fn step(&self) -> Result<bool> {
        Ok(guard(|| lock(&self.0).step())?)
    }

    fn cancel(&self) {
        lock(&self.0).cancel();
    }
}

impl RawFileJob {
    fn start(job: impl FnOnce() -> core::Result<core::FileJob>) -> Result<Self> {
        Ok(Self(Mutex::new(guard(job)?)))
    }
}

#[derive(uniffi::Object)]
pub struct RawSignedLog(core::SignedLog);

#[uniffi::export]
impl RawSignedLog {
    #[uniffi::constructor]
    fn open(path: &str, identity: &RawIdentity) -> Result<Self> {
        Ok(Self(guard(|| core::SignedLog::open(path, &identity.0))?))
    }

    fn append(&self, message: &[u8]) -> Result<String> {
        Ok(guard(|| self.0.append(message))?)
    }

    fn count(&self) -> Result<u64> {
        Ok(guard(|| self.0.count())?)
    }

    fn last_hash(&self) -> Result<String> {
        Ok(guard(|| self.0.last_hash())?)
    }

    /// This is `close`, a name that Kotlin's glue uses for itself.
    fn let_go(&self) {
        self.0.close();
    }
}

#[derive(uniffi::Object)]
pub struct RawLogReader(core::LogReader);

#[uniffi::export]
impl RawLogReader {
    #[uniffi::constructor]
    fn open(path: &str, trust: &RawTrust, known_hash: Option<String>) -> Result<Self> {
        Ok(Self(core::LogReader::open(path, &trust.0, known_hash.as_deref())?))
    }

    fn signer(&self) -> Arc<RawPublicKey> {
        RawPublicKey::wrap(self.0.signer)
    }

    fn signer_name(&self) -> Option<String> {
        self.0.signer_name.clone()
    }

    fn next_record(&self) -> Result<Option<RawRecord>> {
        Ok(self.0.read()?.map(Into::into))
    }

    /// Checks some more records, and gives whether the log has come to a sound end.
    fn step(&self) -> Result<bool> {
        Ok(self.0.skim()?.is_none())
    }

    fn count(&self) -> u64 {
        self.0.tip().0
    }

    fn last_hash(&self) -> String {
        self.0.tip().1
    }

    fn let_go(&self) {
        self.0.close();
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
