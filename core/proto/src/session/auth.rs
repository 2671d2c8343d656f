//! The order of the handshake: keys are agreed, the server proves itself, the client does, the server accepts.

use std::mem;

use super::{Keys, Phase, Session};
use crate::{
    Error, Event, EventKind, PublicKey, Result, Role, Verdict,
    frame::{Frame, Proof, Settings},
    handshake::{self, Agreed},
    keyring::Keyring,
    proof, record,
    rekey::Rekeyer,
};

impl Session {
    pub(super) fn on_greeting(&mut self, message: &[u8]) -> Result<()> {
        if let Phase::AwaitingReply(awaiting) = mem::replace(&mut self.phase, Phase::AwaitingProof) {
            let agreed = awaiting.finish(&self.config, message).inspect_err(|_| {
                self.output.tail().extend(record::EMPTY_RECORD);
            })?;
            return self.on_agreed(agreed, None);
        }
        let (agreed, reply) = handshake::reply(&self.config, message, None)?;
        record::write_greeting(self.output.tail(), &reply);
        self.on_agreed(agreed, None)
    }

    pub(super) fn on_agreed(&mut self, agreed: Agreed, ring: Option<Keyring>) -> Result<()> {
        self.phase = Phase::AwaitingProof;
        self.exporter = Some(agreed.epoch.exporter());
        self.keys = Some(Keys::new(self.role, Rekeyer::new(self.role, agreed, self.now), ring));
        if self.role == Role::Server { self.prove(None) } else { Ok(()) }
    }

    pub(super) fn on_handshake_frame(&mut self, frame: Frame<'_>) -> Result<()> {
        match (frame, &self.phase) {
            (Frame::Settings(settings), Phase::AwaitingProof | Phase::AwaitingAccept) => {
                self.peer_settings = Some(settings);
                Ok(())
            }
            (Frame::Proof(proof), Phase::AwaitingProof) => {
                let server = (self.role == Role::Server).then(|| self.config.identity.public_key());
                self.peer = Some(proof::verify(&proof, &self.handshake_hash()?, server.as_ref())?);
                self.liveness.round_trip = self.now - self.liveness.spoke;
                self.judge()
            }
            (Frame::Accept, Phase::AwaitingAccept) => self.establish(),
            (Frame::Close(ending), _) => {
                self.on_refusal(&ending);
                Ok(())
            }
            (Frame::Skipped, _) => Ok(()),
            _ => Err(Error::protocol("a frame out of turn in the handshake")),
        }
    }

    /// Asks the policy about the proved key. While the application is deciding, this is called again and again.
    pub(super) fn judge(&mut self) -> Result<()> {
        let peer = self.peer.ok_or_else(handshake::failed)?;
        let Self { config, .. } = self;
        // Until `connect` returns, its caller has no way to hear the question, so there the error asks it.
        let pauses = config.options.ask && !(config.driven && self.role == Role::Client);
        match config.policy.admit(&peer, config.host.as_deref(), config.options.ask) {
            Verdict::Trusted(name) => self.peer_name = name,
            Verdict::Unknown(error) if pauses => {
                if !matches!(self.phase, Phase::Asking(_)) {
                    self.events.push(Event::new(EventKind::UnknownPeer, Some(peer)));
                }
                self.phase = Phase::Asking(error);
                return Ok(());
            }
            Verdict::Unknown(error) | Verdict::Rejected(error) => return Err(error),
        }
        if matches!(self.phase, Phase::Asking(_)) {
            self.start_handshake_timer();
        }
        match self.role {
            Role::Client => {
                self.phase = Phase::AwaitingAccept;
                self.prove(Some(&peer))
            }
            Role::Server => {
                self.seal_frames([Frame::Settings(self.settings()), Frame::Accept])?;
                self.establish()
            }
        }
    }

    /// Sends our proof: as a client of `server` if that is given. Only a peer that we trust gets our settings.
    fn prove(&mut self, server: Option<&PublicKey>) -> Result<()> {
        let signature = proof::sign(&self.config.identity, &self.handshake_hash()?, server);
        let key = self.config.identity.public_key();
        let settings = server.map(|_| Frame::Settings(self.settings()));
        self.seal_frames(
            settings.into_iter().chain([Frame::Proof(Proof { key: key.as_bytes(), signature: &signature })]),
        )
    }

    fn establish(&mut self) -> Result<()> {
        let settings = self.peer_settings.ok_or_else(|| Error::protocol("no settings in the handshake"))?;
        self.phase = Phase::Established;
        self.connected = true;
        self.liveness.peer_is_prompt = settings.prompt;
        self.liveness.heard = self.now;
        self.start_trust_timer();
        self.events.push(Event::new(EventKind::Connected, self.peer));
        self.check_message(self.longest_early)
    }

    fn settings(&self) -> Settings {
        let prompt = self.config.is_ticked() || self.liveness.keeps_alive();
        Settings { max_message: self.config.options.max_message as u64, prompt }
    }

    fn handshake_hash(&self) -> Result<[u8; 32]> {
        self.keys.as_ref().map(|keys| *keys.rekeyer.binding()).ok_or_else(handshake::failed)
    }
}
