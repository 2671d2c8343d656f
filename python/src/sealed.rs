//! Boxes, detached channels and envelopes.

use hushwire_bindings::{Envelope, Letter, Opener, Result, Sealer, SecretBox, guard};
use pyo3::{prelude::*, types::PyBytes};

use crate::{
    arguments::{bytes, bytes_or_text, shared_key},
    channel::LARGE,
    errors::Outcome,
    keys::{IdentityHandle, PublicKey, TrustHandle},
    records::Reply,
    results::Object,
    waiting::block,
};

#[pyclass(frozen, module = "hushwire._native")]
pub struct BoxHandle(SecretBox);

#[pymethods]
impl BoxHandle {
    #[new]
    fn new(key: &Object<'_>) -> Outcome<Self> {
        let key = shared_key("key", key)?;
        Ok(Self(guard(|| SecretBox::new(key.as_bytes()))?))
    }

    #[staticmethod]
    fn generate_key(py: Python<'_>) -> Outcome<Bound<'_, PyBytes>> {
        Ok(PyBytes::new(py, &*guard(SecretBox::generate_key)?))
    }

    fn seal(&self, message: &Object<'_>, context: &Object<'_>) -> Outcome<Vec<u8>> {
        let context = bytes_or_text("context", context)?;
        let context = context.as_bytes();
        work_on(bytes_or_text("a message", message)?, |message| self.0.seal(message, context))
    }

    fn open(&self, sealed: &Object<'_>, context: &Object<'_>) -> Outcome<Vec<u8>> {
        let context = bytes_or_text("context", context)?;
        let context = context.as_bytes();
        work_on(bytes("sealed", sealed)?, |sealed| self.0.open(sealed, context))
    }

    fn sign(&self, message: &Object<'_>, context: &Object<'_>) -> Outcome<Vec<u8>> {
        let context = bytes_or_text("context", context)?;
        let context = context.as_bytes();
        work_on(bytes_or_text("a message", message)?, |message| Ok(self.0.sign(message, context).to_vec()))
    }

    fn verify(&self, message: &Object<'_>, signature: &Object<'_>, context: &Object<'_>) -> Outcome<()> {
        let (signature, context) = (bytes("signature", signature)?, bytes_or_text("context", context)?);
        let (signature, context) = (signature.as_bytes(), context.as_bytes());
        work_on(bytes_or_text("a message", message)?, |message| self.0.verify(message, signature, context))
    }
}

#[pyclass(frozen, module = "hushwire._native")]
pub struct SealerHandle(pub Sealer);

#[pymethods]
impl SealerHandle {
    #[classattr]
    const OVERHEAD: usize = Sealer::OVERHEAD;

    fn seal(&self, message: &Object<'_>) -> Outcome<Vec<u8>> {
        work_on(bytes_or_text("a message", message)?, |message| self.0.seal(message))
    }
}

#[pyclass(frozen, module = "hushwire._native")]
pub struct OpenerHandle(pub Opener);

#[pymethods]
impl OpenerHandle {
    #[staticmethod]
    fn sequence(sealed: &Object<'_>) -> Outcome<u64> {
        let sealed = bytes("sealed", sealed)?;
        Ok(guard(|| Opener::sequence(sealed.as_bytes()))?)
    }

    fn open(&self, sealed: &Object<'_>) -> Outcome<Vec<u8>> {
        work_on(bytes("sealed", sealed)?, |sealed| self.0.open(sealed))
    }

    fn missing(&self) -> Outcome<u64> {
        Ok(guard(|| self.0.missing())?)
    }
}

#[pyclass(frozen, module = "hushwire._native")]
pub struct EnvelopeHandle(Envelope);

#[pymethods]
impl EnvelopeHandle {
    #[staticmethod]
    fn seal(
        py: Python<'_>,
        message: &Object<'_>,
        to: Vec<PyRef<'_, PublicKey>>,
        sender: Option<&IdentityHandle>,
        context: &Object<'_>,
    ) -> Outcome<Self> {
        let (message, context) = (bytes_or_text("a message", message)?, bytes_or_text("context", context)?);
        let (message, context) = (message.as_bytes(), context.as_bytes());
        let to: Vec<_> = to.iter().map(|key| key.0).collect();
        block(py, || guard(|| Envelope::seal(message, &to, sender.map(|sender| &sender.0), context))).map(Self)
    }

    #[staticmethod]
    fn open(
        py: Python<'_>,
        data: &Object<'_>,
        identity: &IdentityHandle,
        trust: &TrustHandle,
        context: &Object<'_>,
    ) -> Outcome<LetterHandle> {
        let (data, context) = (bytes("data", data)?, bytes_or_text("context", context)?);
        let (data, context) = (data.as_bytes(), context.as_bytes());
        block(py, || guard(|| Envelope::open(data, &identity.0, trust.0.clone(), context))).map(LetterHandle)
    }

    fn data(&self) -> &[u8] {
        self.0.data()
    }

    fn open_reply(&self, data: &Object<'_>) -> Outcome<Reply> {
        work_on(bytes("data", data)?, |data| self.0.open_reply(data)).map(Reply::from)
    }
}

#[pyclass(frozen, module = "hushwire._native")]
pub struct LetterHandle(Letter);

#[pymethods]
impl LetterHandle {
    fn message(&self) -> &[u8] {
        self.0.message()
    }

    fn sender(&self) -> Option<PublicKey> {
        self.0.sender().map(PublicKey)
    }

    fn sender_name(&self) -> Option<&str> {
        self.0.sender_name()
    }

    fn reply(&self, message: &Object<'_>) -> Outcome<Vec<u8>> {
        work_on(bytes_or_text("a message", message)?, |message| self.0.reply(message))
    }
}

#[pymethods]
impl Reply {
    fn __repr__(&self) -> String {
        format!("<hushwire.Reply from {}>", self.sender.0.fingerprint())
    }
}

/// Keeps the GIL for small data, because getting it back can take far longer than the work.
fn work_on<T: Send>(data: Bound<'_, PyBytes>, work: impl FnOnce(&[u8]) -> Result<T> + Send) -> Outcome<T> {
    let (py, data) = (data.py(), data.as_bytes());
    if data.len() < LARGE { Ok(guard(|| work(data))?) } else { block(py, || guard(|| work(data))) }
}
