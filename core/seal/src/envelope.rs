//! One message to one or more public keys, by HPKE, and a reply to it.

use std::convert::Infallible;

use hpke::{
    Deserializable, OpModeR, OpModeS, Serializable,
    aead::ChaCha20Poly1305,
    kdf::HkdfSha256,
    kem::X25519HkdfSha256,
    rand_core::{TryCryptoRng, TryRng},
};
use hushwire_proto::{
    Entropy, Error, ErrorKind, PublicKey, Result, SecretKey,
    wire::{Put, Reader},
};
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use crate::{
    after_magic,
    boxes::{BoxKey, derive},
    fault,
};

type Kem = X25519HkdfSha256;
type Secret = Zeroizing<[u8; 32]>;

pub(crate) const MAGIC: &[u8; 4] = b"HWE\x01";
pub(crate) const REPLY_MAGIC: &[u8; 4] = b"HWR\x01";
const INFO: &[u8] = b"hushwire 1 envelope";
const REPLY: &[u8] = b"hushwire 1 reply";
const SIGNED: &[u8] = b"hushwire 1 envelope signature";

/// The opener tries each recipient's slot, so this bounds its work.
const MAX_RECIPIENTS: usize = 256;

/// HPKE's encapsulated key, and the envelope's key sealed with it.
const SLOT: usize = 32 + 48;

/// What a box adds, and what a signature does.
const BOXING: usize = 40;
const SIGNING: usize = 32 + 64;

/// The key of the replies from one recipient, which only that one and the sender have.
#[derive(Clone)]
pub struct ReplyKey {
    slot: usize,
    key: BoxKey,
}

/// What was in an envelope.
pub struct Contents {
    /// The message.
    pub message: Vec<u8>,
    /// The key that signed it, if any did.
    pub sender: Option<PublicKey>,
    /// The key to reply with.
    pub reply: ReplyKey,
}

/// Gives the envelope, and the key of each recipient's replies.
pub fn seal(
    message: &[u8],
    to: &[PublicKey],
    sender: Option<&SecretKey>,
    context: &[u8],
    entropy: &dyn Entropy,
) -> Result<(Vec<u8>, Vec<ReplyKey>)> {
    if !(1..=MAX_RECIPIENTS).contains(&to.len()) {
        let message = format!("an envelope has 1 to {MAX_RECIPIENTS} recipients, and this has {}", to.len());
        return Err(Error::new(ErrorKind::InvalidArgument, message));
    }
    let key = entropy.secret::<32>()?;
    let (mut header, mut exported) = (MAGIC.to_vec(), Vec::new());
    header.put_varint(to.len() as u64);
    header.put_varint((BOXING + 1 + sender.map_or(0, |_| SIGNING) + message.len()) as u64);
    header.extend(commitment(&key));
    for recipient in to {
        let mut random = Random(entropy, Ok(()));
        let wrapped = Deserializable::from_bytes(&recipient.to_x25519()).and_then(|recipient| {
            let (share, mut hpke) = hpke::setup_sender_with_rng::<ChaCha20Poly1305, HkdfSha256, Kem>(
                &OpModeS::Base,
                &recipient,
                INFO,
                &mut random,
            )?;
            let mut reply = Secret::default();
            hpke.export(REPLY, &mut *reply)?;
            exported.push(reply);
            Ok([&share.to_bytes()[..], &hpke.seal(&*key, &[])?].concat())
        });
        random.1?;
        header.extend(wrapped.map_err(|_| Error::new(ErrorKind::InvalidKey, "nothing can be sealed to that key"))?);
    }
    let bound = binding(&header, context);
    let mut plain = vec![u8::from(sender.is_some())];
    if let Some(sender) = sender {
        let key = sender.public_key();
        plain.extend(key.as_bytes().iter().chain(&sender.sign(&statement(&bound, &key, message))));
    }
    plain.extend_from_slice(message);
    let body = body_key(&key).seal(&plain, &bound, entropy)?;
    let question = binding(&bound, &body);
    let replies = exported.iter().enumerate().map(|(slot, secret)| ReplyKey::new(slot, secret, &question)).collect();
    header.extend(body);
    Ok((header, replies))
}

/// Checks the signature if there is one. Whether its key is trusted is for the caller to say.
pub fn open(envelope: &[u8], recipient: &SecretKey, context: &[u8]) -> Result<Contents> {
    let changed = || fault(ErrorKind::Tampered, "the envelope was changed");
    if after_magic(envelope, REPLY_MAGIC, "reply").is_ok() {
        return Err(fault(ErrorKind::NotHushwire, "this is a reply, which `open_reply` on the asker's envelope opens"));
    }
    let mut reader = Reader(after_magic(envelope, MAGIC, "envelope")?);
    let cut = || fault(ErrorKind::Truncated, format!("the envelope is cut short, at {} bytes", envelope.len()));
    let (count, len) = reader.varint().zip(reader.varint()).ok_or_else(cut)?;
    let count = usize::try_from(count).ok().filter(|count| (1..=MAX_RECIPIENTS).contains(count)).ok_or_else(changed)?;
    let committed = reader.array::<32>().ok_or_else(cut)?;
    let (slots, body) =
        reader.0.split_at_checked(count * SLOT).filter(|(_, body)| body.len() as u64 >= len).ok_or_else(cut)?;

    let secret = <Kem as hpke::Kem>::PrivateKey::from_bytes(&*recipient.to_x25519()).map_err(|_| changed())?;
    let found = slots.chunks(SLOT).enumerate().find_map(|(slot, bytes)| Some((slot, unwrap(bytes, &secret)?)));
    let Some((slot, (key, reply))) = found else {
        let ours = recipient.public_key().fingerprint();
        return Err(fault(
            ErrorKind::WrongKey,
            format!("the envelope is not for the key {ours}, or its start was changed"),
        ));
    };
    // Without this a sender could give each recipient a different message in one envelope.
    if commitment(&key) != *committed {
        return Err(changed());
    }
    let bound = binding(&envelope[..envelope.len() - body.len()], context);
    let mut plain = body_key(&key).open(body, &bound, "envelope")?;
    let mut reader = Reader(&plain);
    let sender = match reader.array() {
        Some([0]) => None,
        Some([1]) => {
            let (key, signature) = reader.array::<32>().zip(reader.array()).ok_or_else(changed)?;
            let key = PublicKey::from_bytes(key)
                .ok()
                .filter(|key| key.verifies(&statement(&bound, key, reader.0), signature));
            Some(key.ok_or_else(|| fault(ErrorKind::Tampered, "the envelope's signature is forged"))?)
        }
        _ => return Err(changed()),
    };
    plain.drain(..plain.len() - reader.0.len());
    Ok(Contents { message: plain, sender, reply: ReplyKey::new(slot, &reply, &binding(&bound, body)) })
}

impl ReplyKey {
    /// Another recipient can put its own body under the same header, and must not get that answered in our name.
    fn new(slot: usize, exported: &[u8; 32], question: &[u8; 32]) -> Self {
        Self { slot, key: BoxKey::new(&derive(exported, question)) }
    }

    /// A reply to the envelope.
    pub fn seal(&self, message: &[u8], entropy: &dyn Entropy) -> Result<Vec<u8>> {
        let header = [&REPLY_MAGIC[..], &[self.slot as u8]].concat();
        Ok([&header[..], &self.key.seal(message, &header, entropy)?].concat())
    }
}

/// Gives the place among the recipients of the one that replied, and what it said.
pub fn open_reply(reply: &[u8], keys: &[ReplyKey]) -> Result<(usize, Vec<u8>)> {
    let (&slot, sealed) = after_magic(reply, REPLY_MAGIC, "reply")?.split_first().unwrap_or((&0, &[]));
    let key =
        keys.get(usize::from(slot)).ok_or_else(|| fault(ErrorKind::WrongKey, "the reply is to another envelope"))?;
    let message =
        key.key.open(sealed, &reply[..reply.len() - sealed.len()], "reply").map_err(|error| match error.kind() {
            ErrorKind::Tampered => fault(error.kind(), "the reply is to another envelope, or was changed or cut short"),
            _ => error,
        })?;
    Ok((key.slot, message))
}

/// The envelope's key and the reply's, if the slot is for `secret`.
fn unwrap(slot: &[u8], secret: &<Kem as hpke::Kem>::PrivateKey) -> Option<(Secret, Secret)> {
    let (share, sealed) = slot.split_at(32);
    let share = Deserializable::from_bytes(share).ok()?;
    let mut hpke =
        hpke::setup_receiver::<ChaCha20Poly1305, HkdfSha256, Kem>(&OpModeR::Base, secret, &share, INFO).ok()?;
    let (key, mut reply) = (Zeroizing::new(hpke.open(sealed, &[]).ok()?), Secret::default());
    hpke.export(REPLY, &mut *reply).ok()?;
    Some((Zeroizing::new(key[..].try_into().ok()?), reply))
}

fn commitment(key: &[u8; 32]) -> [u8; 32] {
    *derive(key, b"hushwire 1 envelope commitment")
}

fn body_key(key: &[u8; 32]) -> BoxKey {
    BoxKey::new(&derive(key, b"hushwire 1 envelope body"))
}

/// The hash of two things, of which the first says where it ends.
fn binding(first: &[u8], second: &[u8]) -> [u8; 32] {
    Sha256::new().chain_update(first).chain_update(second).finalize().into()
}

fn statement(bound: &[u8; 32], sender: &PublicKey, message: &[u8]) -> Vec<u8> {
    [SIGNED, bound, sender.as_bytes(), &Sha256::digest(message)].concat()
}

/// `hpke` wants a source that can't fail, so a failure is kept for whoever lent this, who then drops the result.
struct Random<'a>(&'a dyn Entropy, Result<()>);

impl TryRng for Random<'_> {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        self.try_next_u64().map(|number| number as u32)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        let mut bytes = [0; 8];
        self.try_fill_bytes(&mut bytes).map(|()| u64::from_le_bytes(bytes))
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        self.1 = self.1.clone().and(self.0.fill(bytes));
        Ok(())
    }
}

impl TryCryptoRng for Random<'_> {}
