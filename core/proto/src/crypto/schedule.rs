//! The key schedule. Everything is HKDF-SHA256.

use hkdf::{Hkdf, HkdfExtract};
use sha2::{Digest, Sha256};
use zeroize::{Zeroize, Zeroizing};

use super::Secret;
use crate::{Error, PublicKey, Result, Role, codec::wire::Put};

/// A cipher key followed by the mask for its nonces.
pub(crate) type TrafficSecret = Zeroizing<[u8; 44]>;

/// The Noise psk, which brings the KEM and the user's key, if any, into the Noise handshake.
pub(crate) fn noise_psk(kem: &Secret, kem_ciphertext: &[u8], user: &[u8]) -> Secret {
    expand(&extract(kem_ciphertext, &[&**kem, user]), &[b"hushwire 1 psk"])
}

/// A key for the purpose that `label` names.
#[cfg(feature = "udp")]
pub(crate) fn derive<const N: usize>(label: &[u8], inputs: &[&[u8]]) -> Zeroizing<[u8; N]> {
    expand(&extract(label, inputs), &[])
}

/// Names the conversation that `client` calls `id`, in a way that no other client can.
pub(crate) fn conversation_name(client: &PublicKey, id: &[u8]) -> [u8; 32] {
    Sha256::digest([b"hushwire 1 conversation", &client.as_bytes()[..], id].concat()).into()
}

/// The secrets of one key epoch.
#[derive(Clone)]
pub(crate) struct Epoch {
    root: Secret,
    /// A public hash of the handshake and every rekey since, which signatures cover.
    pub binding: [u8; 32],
}

impl Epoch {
    /// `snow` wipes nothing. The KEM secret never enters it, so what it leaves behind doesn't give these keys.
    pub fn first(handshake_hash: [u8; 32], split: [&Secret; 2], kem: &Secret) -> Self {
        Self { root: extract(&handshake_hash, &[&**split[0], &**split[1], &**kem]), binding: handshake_hash }
    }

    /// The epoch after a rekey whose public values were `transcript`.
    pub fn next(&self, transcript: &[u8], dh: &Secret, kem: &Secret) -> Self {
        let binding: [u8; 32] = Sha256::new().chain_update(self.binding).chain_update(transcript).finalize().into();
        let chain: Secret = expand(&self.root, &[b"hushwire 1 chain"]);
        Self { root: extract(&*chain, &[&**dh, &**kem, &binding]), binding }
    }

    pub fn traffic(&self, sender: Role) -> TrafficSecret {
        match sender {
            Role::Client => expand(&self.root, &[b"hushwire 1 client traffic"]),
            Role::Server => expand(&self.root, &[b"hushwire 1 server traffic"]),
        }
    }

    pub fn exporter(&self) -> Exporter {
        Exporter(expand(&self.root, &[b"hushwire 1 exporter"]))
    }
}

/// Derives keys for the application. It comes from the first epoch, so that both ends agree at any moment.
pub(crate) struct Exporter(Secret);

impl Exporter {
    /// The key of a detached channel. It comes by way of another secret, so that no `export` can give it.
    pub fn detached(&self, label: &str, from_client: bool) -> TrafficSecret {
        expand(&extract(b"hushwire 1 detached", &[&*self.0]), &[&[u8::from(!from_client)], label.as_bytes()])
    }

    pub fn export(&self, label: &str, context: &[u8], length: usize) -> Result<Zeroizing<Vec<u8>>> {
        if !(1..=255 * 32).contains(&length) {
            return Err(Error::argument("an exported key has from 1 to 8160 bytes"));
        }
        let mut info = Vec::new();
        info.put_counted(label.as_bytes());
        info.put_counted(context);
        info.put_varint(length as u64);
        let mut key = Zeroizing::new(vec![0; length]);
        expand_into(&self.0, &[&info], &mut key);
        Ok(key)
    }
}

fn extract(salt: &[u8], inputs: &[&[u8]]) -> Secret {
    let mut extractor = HkdfExtract::<Sha256>::new(Some(salt));
    inputs.iter().for_each(|input| extractor.input_ikm(input));
    let (mut key, _) = extractor.finalize();
    let secret = Zeroizing::new(key.0);
    key.0.zeroize();
    secret
}

fn expand<const N: usize>(key: &Secret, info: &[&[u8]]) -> Zeroizing<[u8; N]> {
    let mut output = Zeroizing::new([0; N]);
    expand_into(key, info, &mut *output);
    output
}

fn expand_into(key: &Secret, info: &[&[u8]], output: &mut [u8]) {
    let hkdf = Hkdf::<Sha256>::from_prk(&**key).expect("a secret is as long as a hash");
    hkdf.expand_multi_info(info, output).expect("callers stay within 255 blocks");
}
