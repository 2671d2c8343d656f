//! Boxes, detached channels and envelopes. Messages are borrowed. A context is short, and Kotlin lends one buffer at a
//! time, so that is copied.

use std::sync::Arc;

use hushwire_bindings::{self as core, Zeroizing, guard};

use crate::{
    connection::RawConnection,
    keys::{RawIdentity, RawPublicKey, RawTrust},
    records::RawReply,
    values::Result,
};

#[derive(uniffi::Object)]
pub struct RawSecretBox(core::SecretBox);

#[uniffi::export]
fn generate_box_key() -> Result<Vec<u8>> {
    Ok(guard(core::SecretBox::generate_key)?.to_vec())
}

#[uniffi::export]
impl RawSecretBox {
    #[uniffi::constructor]
    fn with_key(key: Vec<u8>) -> Result<Self> {
        Ok(Self(guard(|| core::SecretBox::new(&Zeroizing::new(key)))?))
    }

    fn seal(&self, message: &[u8], context: Vec<u8>) -> Result<Vec<u8>> {
        Ok(guard(|| self.0.seal(message, context))?)
    }

    fn open(&self, data: &[u8], context: Vec<u8>) -> Result<Vec<u8>> {
        Ok(guard(|| self.0.open(data, context))?)
    }

    fn sign(&self, message: &[u8], context: Vec<u8>) -> Result<Vec<u8>> {
        Ok(guard(|| Ok(self.0.sign(message, context)))?.to_vec())
    }

    fn verify(&self, message: &[u8], signature: Vec<u8>, context: Vec<u8>) -> Result<()> {
        Ok(guard(|| self.0.verify(message, &signature, context))?)
    }
}

#[uniffi::export]
impl RawConnection {
    fn sealer(&self, label: &str) -> Result<RawSealer> {
        Ok(RawSealer(self.0.sealer(label)?))
    }

    fn opener(&self, label: &str) -> Result<RawOpener> {
        Ok(RawOpener(self.0.opener(label)?))
    }
}

#[derive(uniffi::Object)]
pub struct RawSealer(core::Sealer);

#[uniffi::export]
fn sealer_overhead() -> i32 {
    core::Sealer::OVERHEAD as i32
}

#[uniffi::export]
impl RawSealer {
    fn seal(&self, message: &[u8]) -> Result<Vec<u8>> {
        Ok(guard(|| self.0.seal(message))?)
    }
}

#[derive(uniffi::Object)]
pub struct RawOpener(core::Opener);

#[uniffi::export]
fn sequence_number(data: &[u8]) -> Result<u64> {
    Ok(guard(|| core::Opener::sequence(data))?)
}

#[uniffi::export]
impl RawOpener {
    fn open(&self, data: &[u8]) -> Result<Vec<u8>> {
        Ok(guard(|| self.0.open(data))?)
    }

    fn missing(&self) -> Result<u64> {
        Ok(guard(|| self.0.missing())?)
    }
}

#[derive(uniffi::Object)]
pub struct RawEnvelope(core::Envelope);

#[uniffi::export]
impl RawEnvelope {
    /// Each recipient is a key's text.
    #[uniffi::constructor]
    fn seal(message: &[u8], to: Vec<String>, sender: Option<Arc<RawIdentity>>, context: Vec<u8>) -> Result<Self> {
        Ok(Self(guard(|| {
            let to = to.iter().map(|text| core::PublicKey::parse(text)).collect::<core::Result<Vec<_>>>()?;
            core::Envelope::seal(message, &to, sender.as_ref().map(|sender| &sender.0), context)
        })?))
    }

    fn data(&self) -> Vec<u8> {
        self.0.data().to_vec()
    }

    fn open_reply(&self, data: &[u8]) -> Result<RawReply> {
        Ok(guard(|| self.0.open_reply(data))?.into())
    }
}

#[derive(uniffi::Object)]
pub struct RawLetter(core::Letter);

#[uniffi::export]
impl RawLetter {
    #[uniffi::constructor]
    fn open(data: &[u8], identity: &RawIdentity, trust: &RawTrust, context: Vec<u8>) -> Result<Self> {
        Ok(Self(guard(|| core::Envelope::open(data, &identity.0, trust.0.clone(), context))?))
    }

    fn message(&self) -> Vec<u8> {
        self.0.message().to_vec()
    }

    fn sender(&self) -> Option<Arc<RawPublicKey>> {
        self.0.sender().map(RawPublicKey::wrap)
    }

    fn sender_name(&self) -> Option<String> {
        self.0.sender_name().map(str::to_owned)
    }

    fn reply(&self, message: &[u8]) -> Result<Vec<u8>> {
        Ok(guard(|| self.0.reply(message))?)
    }
}
