//! Identities, public keys and trust.

use std::path::PathBuf;

use hushwire_bindings::{self as core, Identity, Trust, Zeroizing, guard};
use pyo3::{prelude::*, types::PyBytes};

use crate::{
    arguments::{bytes, bytes_or_text},
    errors::Outcome,
    results::Object,
    waiting::{block, slow},
};

/// The public half of an identity. `str(key)` is `ssh-ed25519 AAAA…`.
#[pyclass(frozen, eq, hash, module = "hushwire")]
#[derive(Clone, PartialEq, Hash)]
pub struct PublicKey(pub core::PublicKey);

#[pymethods]
impl PublicKey {
    /// Reads `ssh-ed25519 AAAA…`, with or without a comment after it.
    #[staticmethod]
    fn parse(text: String) -> Outcome<Self> {
        Ok(Self(guard(|| core::PublicKey::parse(&text))?))
    }

    /// Reads a `.pub` file, which has one public key.
    #[staticmethod]
    fn load(py: Python<'_>, path: &Object<'_>) -> Outcome<Self> {
        let path: PathBuf = py.import("os")?.call_method1("fsdecode", (path,))?.extract()?;
        slow(py, || core::load_public_key(path)).map(Self)
    }

    /// Takes the 32 bytes of an Ed25519 public key.
    #[staticmethod]
    fn from_bytes(data: &Object<'_>) -> Outcome<Self> {
        let data = bytes("a public key", data)?;
        Ok(Self(guard(|| core::PublicKey::from_bytes(data.as_bytes()))?))
    }

    /// The 32 bytes of the key.
    fn to_bytes(&self) -> &[u8] {
        self.0.as_bytes()
    }

    /// `SHA256:…`, as `ssh-keygen -l` prints it.
    #[getter]
    fn fingerprint(&self) -> String {
        self.0.fingerprint()
    }

    fn __str__(&self) -> String {
        self.0.to_string()
    }

    fn __repr__(&self) -> String {
        format!("<hushwire.PublicKey {}>", self.0.fingerprint())
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<(Object<'py>, (String,))> {
        Ok((py.get_type::<Self>().getattr("parse")?, (self.0.to_string(),)))
    }
}

#[pyclass(frozen, module = "hushwire._native")]
pub struct IdentityHandle(pub Identity);

#[pymethods]
impl IdentityHandle {
    #[staticmethod]
    fn generate() -> Outcome<Self> {
        Ok(Self(guard(Identity::generate)?))
    }

    #[staticmethod]
    fn from_seed(seed: &Object<'_>) -> Outcome<Self> {
        let seed = bytes("seed", seed)?;
        Ok(Self(guard(|| Identity::from_seed(seed.as_bytes()))?))
    }

    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf, passphrase: Option<&Object<'_>>) -> Outcome<Self> {
        let passphrase = passphrase.map(|passphrase| secret("passphrase", passphrase)).transpose()?;
        slow(py, move || match passphrase {
            Some(passphrase) => Identity::load_with_passphrase(path, passphrase),
            None => Identity::load(path),
        })
        .map(Self)
    }

    #[staticmethod]
    fn parse(py: Python<'_>, text: &Object<'_>, passphrase: Option<&Object<'_>>) -> Outcome<Self> {
        let text = Zeroizing::new(String::from_utf8_lossy(&secret("text", text)?).into_owned());
        let passphrase = passphrase.map(|passphrase| secret("passphrase", passphrase)).transpose()?;
        slow(py, move || match passphrase {
            Some(passphrase) => Identity::parse_with_passphrase(&text, passphrase),
            None => Identity::parse(&text),
        })
        .map(Self)
    }

    #[staticmethod]
    fn load_or_create(py: Python<'_>, path: PathBuf) -> Outcome<Self> {
        slow(py, || Identity::load_or_create(path)).map(Self)
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> Outcome<()> {
        block(py, || guard(|| self.0.save(path)))
    }

    fn export_seed<'py>(&self, py: Python<'py>) -> Bound<'py, PyBytes> {
        PyBytes::new(py, &*self.0.export_seed())
    }

    fn public_key(&self) -> PublicKey {
        PublicKey(self.0.public_key())
    }
}

#[pyclass(frozen, module = "hushwire._native")]
pub struct TrustHandle(pub Trust);

#[pymethods]
impl TrustHandle {
    #[staticmethod]
    fn keys(keys: Vec<String>) -> Outcome<Self> {
        Ok(Self(guard(|| Trust::parse(keys))?))
    }

    #[staticmethod]
    fn file(py: Python<'_>, path: PathBuf) -> Outcome<Self> {
        slow(py, || Trust::file(path)).map(Self)
    }

    #[staticmethod]
    fn first_use(py: Python<'_>, path: PathBuf) -> Outcome<Self> {
        slow(py, || Trust::first_use(path)).map(Self)
    }

    #[staticmethod]
    fn first_use_in_memory() -> Self {
        Self(Trust::first_use_in_memory())
    }

    #[staticmethod]
    fn anyone() -> Self {
        Self(Trust::anyone())
    }

    fn add(&self, py: Python<'_>, key: &PublicKey, name: Option<String>) -> Outcome<()> {
        let (trust, key) = (self.0.clone(), key.0);
        slow(py, move || trust.add(key, name.as_deref()))
    }

    fn remove(&self, py: Python<'_>, key: &PublicKey) -> Outcome<bool> {
        let (trust, key) = (self.0.clone(), key.0);
        slow(py, move || trust.remove(&key))
    }

    fn entries(&self, py: Python<'_>) -> Outcome<Vec<(PublicKey, Option<String>)>> {
        let entries = block(py, || guard(|| Ok(self.0.list())))?;
        Ok(entries.into_iter().map(|entry| (PublicKey(entry.key), entry.name)).collect())
    }

    fn notices(&self, py: Python<'_>) -> Outcome<Vec<String>> {
        block(py, || guard(|| Ok(self.0.notices())))
    }
}

fn secret(name: &str, value: &Object<'_>) -> PyResult<Zeroizing<Vec<u8>>> {
    Ok(Zeroizing::new(bytes_or_text(name, value)?.as_bytes().to_vec()))
}
