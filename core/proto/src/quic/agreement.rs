//! Key agreement in QUIC's `CRYPTO` frames, where TLS would be.
//!
//! The hello and the reply go in Initial packets. Then each end sends one byte in a Handshake packet, which shows that
//! it has the keys. The client goes last: the server forgets its Handshake packets as soon as it has the client's.

use std::{
    any::Any,
    mem,
    sync::{Arc, Mutex, PoisonError},
};

use quinn_proto::{
    ConnectError, ConnectionId, Side, TransportError, TransportErrorCode,
    crypto::{self, ExportKeyingMaterialError, HeaderKey, KeyPair, Keys, PacketKey, UnsupportedVersion},
    transport_parameters::TransportParameters,
};

use super::keys::{self, Lane};
use crate::{
    Config, Result, Role,
    crypto::{
        cipher::Key,
        handshake::{self, Agreed, AwaitingReply, MAX_MESSAGE},
        keyring::Keyring,
    },
};

/// The code for a failed key agreement, which is the one that QUIC gives to TLS's `handshake_failure`.
pub(super) const FAILED: u8 = 40;

const CONFIRMATION: u8 = 1;

/// Where key agreement leaves its outcome for the session.
#[derive(Clone, Default)]
pub(super) struct Outcome(Arc<Mutex<Option<Result<Keyed>>>>);

type Keyed = (Agreed, Keyring);

impl Outcome {
    pub fn take(&self) -> Option<Result<Keyed>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).take()
    }

    fn put(&self, outcome: Result<(Agreed, Keyring)>) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Some(outcome);
    }
}

/// Starts agreements.
pub(super) struct Agreements(pub Config);

struct Agreement {
    role: Role,
    config: Config,
    outcome: Outcome,
    our_parameters: Vec<u8>,
    their_parameters: Option<TransportParameters>,
    awaiting: Option<AwaitingReply>,
    incoming: Vec<u8>,
    outgoing: Vec<u8>,
    ring: Option<Keyring>,
    /// How many lanes have been handed out: the Handshake space's, and then each key phase's.
    lanes: u32,
    confirmed: bool,
}

impl Agreements {
    fn start(&self, role: Role, parameters: &TransportParameters) -> Agreement {
        let mut our_parameters = Vec::new();
        parameters.write(&mut our_parameters);
        Agreement {
            role,
            config: self.0.clone(),
            outcome: Outcome::default(),
            our_parameters,
            their_parameters: None,
            awaiting: None,
            incoming: Vec::new(),
            outgoing: Vec::new(),
            ring: None,
            lanes: 0,
            confirmed: false,
        }
    }
}

impl crypto::ClientConfig for Agreements {
    fn start_session(
        self: Arc<Self>,
        _: u32,
        _: &str,
        parameters: &TransportParameters,
    ) -> Result<Box<dyn crypto::Session>, ConnectError> {
        let mut agreement = self.start(Role::Client, parameters);
        match handshake::hello(&self.0, Some(&agreement.our_parameters)) {
            Ok((awaiting, hello)) => {
                agreement.awaiting = Some(awaiting);
                agreement.queue(&hello);
            }
            Err(error) => agreement.outcome.put(Err(error)),
        }
        Ok(Box::new(agreement))
    }
}

impl crypto::ServerConfig for Agreements {
    fn initial_keys(&self, _: u32, id: &ConnectionId) -> Result<Keys, UnsupportedVersion> {
        Ok(keys::initial(id, Side::Server))
    }

    fn retry_tag(&self, _: u32, original: &ConnectionId, packet: &[u8]) -> [u8; 16] {
        keys::retry_tag(original, &[packet])
    }

    fn start_session(self: Arc<Self>, _: u32, parameters: &TransportParameters) -> Box<dyn crypto::Session> {
        Box::new(self.start(Role::Server, parameters))
    }
}

impl Agreement {
    fn queue(&mut self, message: &[u8]) {
        self.outgoing = [&(message.len() as u16).to_be_bytes(), message].concat();
    }

    fn read(&mut self, bytes: &[u8]) -> Result<()> {
        if self.ring.is_some() {
            // Only what comes under the agreed keys can confirm them.
            if bytes != [CONFIRMATION] || self.lanes == 0 || mem::replace(&mut self.confirmed, true) {
                return Err(handshake::failed());
            }
            return Ok(());
        }
        self.incoming.extend(bytes);
        let Some((&len, message)) = self.incoming.split_first_chunk() else { return Ok(()) };
        match usize::from(u16::from_be_bytes(len)) {
            len if len > MAX_MESSAGE || message.len() > len => Err(handshake::failed()),
            len if message.len() < len => Ok(()),
            _ => {
                let incoming = mem::take(&mut self.incoming);
                self.agree(&incoming[2..])
            }
        }
    }

    fn agree(&mut self, message: &[u8]) -> Result<()> {
        let (agreed, side) = match self.role {
            Role::Client => {
                (self.awaiting.take().ok_or_else(handshake::failed)?.finish(&self.config, message)?, Side::Client)
            }
            Role::Server => {
                let (agreed, reply) = handshake::reply(&self.config, message, Some(&self.our_parameters))?;
                self.queue(&reply);
                (agreed, Side::Server)
            }
        };
        let parameters = TransportParameters::read(side, &mut &agreed.transport[..]);
        self.their_parameters = Some(parameters.map_err(|_| handshake::failed())?);
        let key = |sender| Key::new(agreed.cipher, &agreed.epoch.traffic(sender));
        let ring = self.ring.insert(Keyring::new(key(self.role), key(self.role.peer()))).clone();
        self.outcome.put(Ok((agreed, ring)));
        Ok(())
    }

    fn next_lane(&mut self) -> Option<Lane> {
        let lane = Lane(self.ring.clone()?, self.lanes);
        // A phase is at least one packet long, and a key is refused long before 2^32 packets wrap this round.
        self.lanes = self.lanes.checked_add(1).unwrap_or(2);
        Some(lane)
    }
}

impl crypto::Session for Agreement {
    fn initial_keys(&self, id: &ConnectionId, side: Side) -> Keys {
        keys::initial(id, side)
    }

    fn handshake_data(&self) -> Option<Box<dyn Any>> {
        Some(Box::new(self.outcome.clone()))
    }

    fn is_handshaking(&self) -> bool {
        !self.confirmed
    }

    fn read_handshake(&mut self, bytes: &[u8]) -> Result<bool, TransportError> {
        self.read(bytes).map(|()| false).map_err(|error| {
            self.outcome.put(Err(error));
            TransportError { code: TransportErrorCode::crypto(FAILED), frame: None, reason: String::new() }
        })
    }

    fn transport_parameters(&self) -> Result<Option<TransportParameters>, TransportError> {
        Ok(self.their_parameters)
    }

    /// What is written along with new keys goes out under the old ones.
    fn write_handshake(&mut self, out: &mut Vec<u8>) -> Option<Keys> {
        out.append(&mut self.outgoing);
        match self.lanes {
            0 => {}
            1 if self.role == Role::Server || self.confirmed => out.push(CONFIRMATION),
            _ => return None,
        }
        self.next_lane().map(|lane| lane.keys())
    }

    fn next_1rtt_keys(&mut self) -> Option<KeyPair<Box<dyn PacketKey>>> {
        self.next_lane().map(|lane| lane.pair())
    }

    fn is_valid_retry(&self, original: &ConnectionId, header: &[u8], payload: &[u8]) -> bool {
        payload.split_last_chunk().is_some_and(|(token, tag)| *tag == keys::retry_tag(original, &[header, token]))
    }

    // Identity and exported keys are the session's business, and there is no early data.

    fn peer_identity(&self) -> Option<Box<dyn Any>> {
        None
    }

    fn export_keying_material(&self, _: &mut [u8], _: &[u8], _: &[u8]) -> Result<(), ExportKeyingMaterialError> {
        Err(ExportKeyingMaterialError)
    }

    fn early_crypto(&self) -> Option<(Box<dyn HeaderKey>, Box<dyn PacketKey>)> {
        None
    }

    fn early_data_accepted(&self) -> Option<bool> {
        None
    }
}
