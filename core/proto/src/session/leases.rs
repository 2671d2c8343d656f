//! Keys that leave the session, for data that takes another path.

use std::{
    any::Any,
    sync::{Arc, OnceLock},
    task::Poll,
};

use super::{Session, not_yet};
use crate::{
    Error, ErrorKind, Flow, Policy, PublicKey, Result, Role,
    codec::frame::MAX_LABEL,
    crypto::cipher::{Cipher, Key, TAG},
    identity::policy::check_peer,
};

/// The key of one label in one direction, which is good for as long as the policy allows that flow.
///
/// It is ChaCha20-Poly1305 whatever the link uses, because it is never replaced and that cipher doesn't wear out.
pub struct Lease {
    key: Key,
    policy: Arc<dyn Policy>,
    peer: PublicKey,
    host: Option<String>,
    label: Box<str>,
    flow: Flow,
    ended: Arc<OnceLock<Error>>,
}

/// What has been made of the leases of one exporter.
#[derive(Default)]
pub(super) struct Leases {
    holders: Vec<(Box<str>, Flow, Arc<dyn Any + Send + Sync>)>,
    ended: Arc<OnceLock<Error>>,
}

impl Lease {
    /// Fails once the key may not be used.
    pub fn check(&self) -> Result<()> {
        self.ended.get().cloned().map_or(Ok(()), Err)?;
        check_peer(&*self.policy, &self.peer, self.host.as_deref())?;
        self.policy.check_access(&self.peer, &self.label, self.flow)
    }

    /// Seals into `out`, which is as long as `message` and a tag. The holder never uses a `number` twice.
    pub fn seal(&self, number: u64, header: &[u8], message: &[u8], out: &mut [u8]) {
        self.key.seal_to((0, number), header, [message, &[]], out);
    }

    /// Opens into `plain`, which is as long as `text`, and means nothing if this gives false.
    #[must_use]
    pub fn open(&self, number: u64, header: &[u8], text: &[u8], tag: &[u8; TAG], plain: &mut [u8]) -> bool {
        self.key.open((0, number), header, text, tag, plain)
    }
}

impl Session {
    /// What `hold` makes of the lease for `label`. There is only ever one: later calls give what the first made.
    pub fn lease<T: Any + Send + Sync>(
        &mut self,
        label: &str,
        flow: Flow,
        hold: impl FnOnce(Lease) -> T,
    ) -> Result<Arc<T>> {
        let (Poll::Ready(()), Some(peer)) = (self.poll_connected()?, &self.peer) else { return Err(not_yet()) };
        if label.len() > MAX_LABEL {
            return Err(Error::argument(format!("a label has at most {MAX_LABEL} bytes")));
        }
        let Leases { holders, ended } = &mut **self.leases.get_or_insert_default();
        if let Some(error) = ended.get().or_else(|| self.phase.revocation()) {
            return Err(error.clone());
        }
        self.config.policy.check_access(&peer.key, label, flow)?;
        if let Some((.., holder)) = holders.iter().find(|(known, way, _)| (&**known, *way) == (label, flow)) {
            return holder.clone().downcast().map_err(|_| Error::new(ErrorKind::Internal, "a lease has two uses"));
        }
        let secret = peer.exporter.detached(label, (self.role == Role::Client) == (flow == Flow::Out));
        let holder = Arc::new(hold(Lease {
            key: Key::new(Cipher::ChaCha20Poly1305, &secret),
            policy: self.config.policy.clone(),
            peer: peer.key,
            host: self.config.host.clone(),
            label: label.into(),
            flow,
            ended: ended.clone(),
        }));
        holders.push((label.into(), flow, holder.clone()));
        Ok(holder)
    }
}

impl Leases {
    pub fn end(&self, error: &Error) {
        let _ = self.ended.set(error.clone());
    }
}

impl super::Phase {
    fn revocation(&self) -> Option<&Error> {
        match self {
            Self::Ended { error, .. } if error.kind() == ErrorKind::Revoked => Some(error),
            _ => None,
        }
    }
}
