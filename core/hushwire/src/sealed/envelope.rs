//! One message to one or more public keys.

use std::fmt;

use hushwire_seal::envelope::{self, Contents, ReplyKey};

use crate::{Identity, PublicKey, Result, Trust, os::entropy::SystemEntropy};

/// A message that only its recipients can open. Send its [`data`](Self::data), and keep it to open their replies.
///
/// Beside a connection it has no forward secrecy, no post-quantum protection and no replay protection.
#[derive(Clone)]
pub struct Envelope {
    data: Vec<u8>,
    to: Vec<PublicKey>,
    replies: Vec<ReplyKey>,
}

/// What was in an [`Envelope`].
pub struct Letter {
    contents: Contents,
    sender_name: Option<String>,
}

/// A recipient's answer to an [`Envelope`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reply {
    /// What it said.
    pub message: Vec<u8>,
    /// The recipient that it is from.
    pub sender: PublicKey,
}

impl Envelope {
    /// Seals a message to 1 to 256 keys, signed by `sender` if there is one. A `context`, which may be empty, is not
    /// sent and must be the same at both ends.
    pub fn seal(
        message: impl AsRef<[u8]>,
        to: &[PublicKey],
        sender: Option<&Identity>,
        context: impl AsRef<[u8]>,
    ) -> Result<Self> {
        let (data, replies) =
            envelope::seal(message.as_ref(), to, sender.map(Identity::secret), context.as_ref(), &SystemEntropy)?;
        Ok(Self { data, to: to.to_vec(), replies })
    }

    /// Opens an envelope for `identity`, if `trust` has the key that signed it. Only [`Trust::anyone`] takes one that
    /// is not signed.
    pub fn open(
        data: &[u8],
        identity: &Identity,
        trust: impl Into<Trust>,
        context: impl AsRef<[u8]>,
    ) -> Result<Letter> {
        let contents = envelope::open(data, identity.secret(), context.as_ref())?;
        Ok(Letter { sender_name: trust.into().check_signer(contents.sender, "envelope")?, contents })
    }

    /// The bytes to send.
    pub fn data(&self) -> &[u8] {
        &self.data
    }

    /// Opens what a recipient made with [`Letter::reply`].
    pub fn open_reply(&self, reply: &[u8]) -> Result<Reply> {
        envelope::open_reply(reply, &self.replies).map(|(slot, message)| Reply { message, sender: self.to[slot] })
    }
}

impl Letter {
    /// The message.
    pub fn message(&self) -> &[u8] {
        &self.contents.message
    }

    /// The key that signed it, if any did.
    pub fn sender(&self) -> Option<PublicKey> {
        self.contents.sender
    }

    /// The name that the trust has for the sender.
    pub fn sender_name(&self) -> Option<&str> {
        self.sender_name.as_deref()
    }

    /// Seals an answer that only the [`Envelope`] that this came in can open.
    pub fn reply(&self, message: impl AsRef<[u8]>) -> Result<Vec<u8>> {
        self.contents.reply.seal(message.as_ref(), &SystemEntropy)
    }
}

impl fmt::Debug for Envelope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Envelope(to {:?})", self.to)
    }
}

impl fmt::Debug for Letter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Letter(from {:?})", self.sender())
    }
}
