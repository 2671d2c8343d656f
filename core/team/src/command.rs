//! One command, as bytes and as a value.

use std::sync::Arc;

use ed25519_dalek::{Signature, VerifyingKey};
use hushwire_proto::{
    PublicKey, SecretKey,
    wire::{Put, Reader},
};
use sha2::{Digest, Sha256};

use crate::words::{Access, MAX_NAME, MAX_TEXT, Role, is_plain};

/// The SHA-256 of a command's bytes.
pub type Id = [u8; 32];

/// The bytes of a public key. A command's target need not be checked as a point, because it is only looked up.
pub(crate) type Key = [u8; 32];

const VERSION: u64 = 1;
pub(crate) const LABEL: &[u8] = b"hushwire 1 team command";
pub(crate) const MAX_PARENTS: usize = 128;

/// What a command does. A promotion names the command that added its target.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "docs/formats/team.md lists the fields")]
pub enum Action {
    Create { key: PublicKey, name: String, nonce: [u8; 32] },
    End,
    Add { key: PublicKey, name: String },
    Remove { key: Key },
    Promote { key: Key, role: Role, added: Id },
    Demote { key: Key },
    Define { label: String },
    Undefine { label: String },
    Grant { key: Key, label: String, access: Access },
    Revoke { key: Key, label: String },
    Address { key: Key, address: Option<String> },
}

/// A command whose form is right. Its signature is another matter.
#[derive(Clone)]
pub struct Command {
    pub(crate) id: Id,
    /// The command that gave the author its role, and so says who the author is. `create` has none.
    pub(crate) warrant: Option<Id>,
    pub(crate) parents: Vec<Id>,
    pub(crate) action: Action,
    pub(crate) bytes: Arc<[u8]>,
}

impl Command {
    /// The bytes of a command, and its id. Nothing is checked.
    pub fn sign(author: &SecretKey, warrant: Option<Id>, parents: &[Id], action: &Action) -> (Vec<u8>, Id) {
        let mut bytes = Vec::new();
        bytes.put_varint(VERSION);
        bytes.put_counted(warrant.iter().chain(parents).copied().collect::<Vec<_>>().as_flattened());
        action.write(&mut bytes);
        bytes.extend(author.sign(&[LABEL, &bytes].concat()));
        let id = id_of(&bytes);
        (bytes, id)
    }

    /// The error says what is wrong with the bytes.
    pub(crate) fn read(bytes: &[u8], id: Id) -> Result<Self, &'static str> {
        const MALFORMED: &str = "it is not a command";
        let mut reader = Reader(bytes.split_last_chunk::<64>().ok_or(MALFORMED)?.0);
        if reader.varint() != Some(VERSION) {
            return Err("it is not a command, or is one of a later release of Hushwire");
        }
        let (ids, rest) = reader.counted().ok_or(MALFORMED)?.as_chunks();
        let action = Action::read(&mut reader).filter(|_| rest.is_empty() && reader.0.is_empty()).ok_or(MALFORMED)?;
        let (warrant, parents) = ids.split_first().map_or((None, &[][..]), |(first, rest)| (Some(*first), rest));
        let fits = match action {
            Action::Create { .. } => warrant.is_none(),
            _ => (1..=MAX_PARENTS).contains(&parents.len()),
        };
        fits.then(|| Self { id, warrant, parents: parents.to_vec(), action, bytes: bytes.into() }).ok_or(MALFORMED)
    }

    pub(crate) fn is_signed_by(&self, author: &VerifyingKey) -> bool {
        self.bytes.split_last_chunk().is_some_and(|(body, signature)| {
            author.verify_strict(&[LABEL, body].concat(), &Signature::from_bytes(signature)).is_ok()
        })
    }

    /// Every command that this one names, and so follows.
    pub(crate) fn links(&self) -> impl Iterator<Item = &Id> {
        let added = if let Action::Promote { added, .. } = &self.action { Some(added) } else { None };
        self.warrant.iter().chain(added).chain(&self.parents)
    }
}

pub(crate) fn id_of(bytes: &[u8]) -> Id {
    Sha256::digest(bytes).into()
}

impl Action {
    /// The key that this gives a role to, and the role.
    pub(crate) fn confers(&self) -> Option<(&Key, Role)> {
        match self {
            Self::Create { key, .. } => Some((key.as_bytes(), Role::Owner)),
            Self::Promote { key, role, .. } => Some((key, *role)),
            _ => None,
        }
    }

    /// The key that this puts on the team, and its name.
    pub(crate) fn admits(&self) -> Option<(&PublicKey, &str)> {
        match self {
            Self::Create { key, name, .. } | Self::Add { key, name } => Some((key, name)),
            _ => None,
        }
    }

    fn read(reader: &mut Reader<'_>) -> Option<Self> {
        let text =
            |reader: &mut Reader<'_>, limit| reader.text(limit).filter(|text| is_plain(text, limit)).map(str::to_owned);
        let public = |reader: &mut Reader<'_>| PublicKey::from_bytes(reader.array::<32>()?).ok();
        let r = reader;
        Some(match r.varint()? {
            0 => Self::Create { key: public(r)?, name: text(r, MAX_NAME)?, nonce: *r.array()? },
            1 => Self::End,
            2 => Self::Add { key: public(r)?, name: text(r, MAX_NAME)? },
            3 => Self::Remove { key: *r.array()? },
            4 => Self::Promote { key: *r.array()?, role: Role::from_number(r.varint()?)?, added: *r.array()? },
            5 => Self::Demote { key: *r.array()? },
            6 => Self::Define { label: text(r, MAX_TEXT)? },
            7 => Self::Undefine { label: text(r, MAX_TEXT)? },
            8 => Self::Grant { key: *r.array()?, label: text(r, MAX_TEXT)?, access: Access::from_number(r.varint()?)? },
            9 => Self::Revoke { key: *r.array()?, label: text(r, MAX_TEXT)? },
            10 => Self::Address { key: *r.array()?, address: Some(text(r, MAX_TEXT)?) },
            11 => Self::Address { key: *r.array()?, address: None },
            _ => return None,
        })
    }

    fn write(&self, out: &mut Vec<u8>) {
        let mut start = |verb, key: Option<&Key>, text: Option<&String>| {
            out.put_varint(verb);
            out.extend(key.into_iter().flatten());
            text.into_iter().for_each(|text| out.put_counted(text.as_bytes()));
        };
        match self {
            Self::Create { key, name, .. } => start(0, Some(key.as_bytes()), Some(name)),
            Self::End => start(1, None, None),
            Self::Add { key, name } => start(2, Some(key.as_bytes()), Some(name)),
            Self::Remove { key } => start(3, Some(key), None),
            Self::Promote { key, .. } => start(4, Some(key), None),
            Self::Demote { key } => start(5, Some(key), None),
            Self::Define { label } => start(6, None, Some(label)),
            Self::Undefine { label } => start(7, None, Some(label)),
            Self::Grant { key, label, .. } => start(8, Some(key), Some(label)),
            Self::Revoke { key, label } => start(9, Some(key), Some(label)),
            Self::Address { key, address } => {
                start(if address.is_some() { 10 } else { 11 }, Some(key), address.as_ref())
            }
        }
        match self {
            Self::Create { nonce, .. } => out.extend(nonce),
            Self::Promote { role, added, .. } => out.extend([*role as u8].iter().chain(added)),
            Self::Grant { access, .. } => out.push(*access as u8),
            _ => {}
        }
    }
}
