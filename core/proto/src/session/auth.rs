//! The order of the handshake: keys are agreed, the server proves itself, the client does, the server accepts.

use std::mem;

use super::{Keys, Peer, Phase, Session, ending::closed, messages::check_length, reconnect::Resumption};
use crate::{
    Error, ErrorKind, Event, EventKind, PublicKey, Result, Role, Verdict, Vetting,
    codec::{
        frame::{Ending, Frame, Proof, Resume, Settings, Token},
        record,
    },
    crypto::{
        handshake::{self, Agreed},
        keyring::Keyring,
        proof,
        rekey::Rekeyer,
        schedule::conversation_name,
    },
    identity::policy::weigh_refusal,
    listener::registry::Stage,
    quic::Quic,
};

/// What the handshake under way has learnt of the peer.
#[derive(Default)]
pub(super) struct Candidate {
    pub key: Option<PublicKey>,
    /// The policy has admitted that key.
    pub is_trusted: bool,
    pub name: Option<String>,
    pub settings: Option<Settings>,
}

impl Session {
    pub(super) fn say_hello(&mut self) -> Result<()> {
        self.start_handshake_timer();
        if self.is_datagram() {
            self.start_packets(Quic::alone(&self.config, Role::Client, self.now)?);
        } else {
            let (awaiting, hello) = handshake::hello(&self.config, None)?;
            record::write_greeting(self.output.tail(), &hello);
            self.phase = Phase::AwaitingReply(awaiting);
        }
        Ok(())
    }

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
        let Self { config, role, .. } = self;
        let mut keys = Keys::new(*role, Rekeyer::new(*role, agreed, config.options.rekey_after, self.now), ring);
        keys.negotiator =
            config.policy.negotiator(keys.rekeyer.binding(), *role == Role::Client, config.host.as_deref());
        self.keys = Some(keys);
        if self.role == Role::Server { self.prove(None) } else { Ok(()) }
    }

    pub(super) fn on_handshake_frame(&mut self, frame: Frame<'_>) -> Result<()> {
        match (frame, &self.phase) {
            (Frame::Settings(settings), Phase::AwaitingProof | Phase::AwaitingAccept) => {
                self.candidate.settings = Some(settings);
                Ok(())
            }
            (Frame::Proof(proof), Phase::AwaitingProof) => {
                let server = (self.role == Role::Server).then(|| self.config.identity.public_key());
                self.candidate.key = Some(proof::verify(&proof, &self.handshake_hash()?, server.as_ref())?);
                self.liveness.round_trip = self.now - self.liveness.spoke;
                self.judge()
            }
            (Frame::Accept, Phase::AwaitingAccept) => {
                self.judge_again()?;
                self.on_answer(self.their_settings()?.resume)
            }
            (Frame::Note(note), _) => self.on_note(note),
            (frame @ Frame::Continue { .. }, Phase::AwaitingReady(_)) => self.channels.on_frame(frame, 0, self.now),
            (Frame::Ready { .. }, &Phase::AwaitingReady(claim)) => {
                if self.registration.as_ref().map_or(Ok(false), |registration| registration.go_live())? {
                    self.resumption = Some(Resumption::with_claim(claim));
                    self.channels.make_resumable();
                }
                self.establish(EventKind::Connected)
            }
            (Frame::Close(ending), _) => {
                self.on_refusal(&ending);
                Ok(())
            }
            (Frame::Skipped | Frame::Origin { .. } | Frame::Dropped { .. }, _) => Ok(()),
            _ => Err(Error::protocol("a frame out of turn in the handshake")),
        }
    }

    /// Asks the policy about the proved key. While the application is deciding, this is called again and again.
    pub(super) fn judge(&mut self) -> Result<()> {
        let peer = self.candidate.key.ok_or_else(handshake::failed)?;
        match (self.vet(&peer)?, self.role) {
            (Vetting::Waiting, _) => {
                self.phase = Phase::Vetting;
                return Ok(());
            }
            (Vetting::Provisional, Role::Client) => {
                // A refusal comes before the final judgement, and counts only if the server is trusted as things stand.
                let verdict = self.config.policy.admit(&peer, self.config.host.as_deref(), true);
                self.candidate.is_trusted = matches!(verdict, Verdict::Trusted(_));
                return self.go_on(&peer);
            }
            (Vetting::Served, Role::Server) => {
                self.accept(None)?;
                self.end(closed(), true, Some(Ending::because(Ending::APPLICATION)));
                return Ok(());
            }
            _ => {}
        }
        self.check_trust()?;
        // Once there has been a server, a lost known-hosts line must not hand our queue to whoever answers next.
        let may_learn = !self.config.options.ask && self.peer.is_none();
        let Self { config, .. } = self;
        // Until `connect` returns, its caller has no way to hear the question, so there the error asks it.
        let pauses = config.options.ask && !(config.driven && self.role == Role::Client);
        match config.policy.admit(&peer, config.host.as_deref(), !may_learn) {
            Verdict::Trusted(name) => (self.candidate.is_trusted, self.candidate.name) = (true, name),
            Verdict::Unknown(error) if pauses => {
                if !matches!(self.phase, Phase::Asking(_)) {
                    self.events.push(Event::new(EventKind::UnknownPeer, Some(peer)));
                }
                self.phase = Phase::Asking(error);
                return Ok(());
            }
            Verdict::Unknown(error) | Verdict::Rejected(error) => {
                return Err(weigh_refusal(&*config.policy, &peer, error));
            }
        }
        self.go_on(&peer)
    }

    /// A client judges its server once more when the negotiator has had its say.
    fn judge_again(&mut self) -> Result<()> {
        let Some(peer) = self.candidate.key.filter(|_| self.has_negotiator()) else { return Ok(()) };
        match self.config.policy.admit(&peer, self.config.host.as_deref(), false) {
            Verdict::Trusted(name) => (self.candidate.is_trusted, self.candidate.name) = (true, name),
            Verdict::Unknown(error) | Verdict::Rejected(error) => {
                self.candidate.is_trusted = false;
                return Err(weigh_refusal(&*self.config.policy, &peer, error));
            }
        }
        Ok(())
    }

    fn go_on(&mut self, peer: &PublicKey) -> Result<()> {
        if matches!(self.phase, Phase::Asking(_)) {
            self.start_handshake_timer();
        }
        match self.role {
            Role::Client => {
                self.phase = Phase::AwaitingAccept;
                self.prove(Some(peer))
            }
            Role::Server => self.let_in(peer),
        }
    }

    /// Accepts a trusted client, to a new conversation or to the one that it claims.
    fn let_in(&mut self, client: &PublicKey) -> Result<()> {
        let claim = self.their_settings()?.resume;
        let token = claim.map_or(Ok(Token::default()), |_| self.config.entropy.secret().map(|token| *token))?;
        let wish = claim.map(|claim| (conversation_name(client, &claim.conversation), claim));
        let stage = match self.registration.as_mut().filter(|_| cfg!(feature = "reconnect")) {
            Some(registration) => registration.enter(wish, token, self.now)?,
            None => Stage::Starting,
        };
        match (stage, claim) {
            (Stage::Live(ticket), _) => self.phase = Phase::Joining(ticket),
            (Stage::Ended(frames), _) => {
                self.accept(claim)?;
                self.seal_with(|room| room.out.extend(frames))?;
                self.end(closed(), true, None);
            }
            // The application gets the connection only once the client has the token, with which it can come back to
            // it.
            (Stage::Starting, Some(claim)) => {
                self.accept(Some(Resume { token, ..claim }))?;
                self.phase = Phase::AwaitingReady(Resume { token, ..claim });
            }
            (Stage::Starting, None) => {
                self.accept(None)?;
                self.establish(EventKind::Connected)?;
            }
        }
        Ok(())
    }

    pub(super) fn accept(&mut self, resume: Option<Resume>) -> Result<()> {
        self.seal_frames([Frame::Settings(self.settings(resume)), Frame::Accept])
    }

    /// Sends our proof: as a client of `server` if that is given. Only a peer that we trust gets our settings, and only
    /// the one that gave us a token sees it again.
    fn prove(&mut self, server: Option<&PublicKey>) -> Result<()> {
        while self.seal_note()? {}
        let signature = proof::sign(&self.config.identity, &self.handshake_hash()?, server);
        let key = self.config.identity.public_key();
        let claim = self.resumption.as_ref().map(|resumption| match self.peer() == server {
            true => resumption.claim,
            false => Resume { token: Token::default(), ..resumption.claim },
        });
        let settings = server.map(|_| Frame::Settings(self.settings(claim)));
        self.seal_frames(
            settings.into_iter().chain([Frame::Proof(Proof { key: key.as_bytes(), signature: &signature })]),
        )
    }

    /// The link is ready for use. `event` says whether it is the first, and otherwise whether the peer remembers us.
    pub(super) fn establish(&mut self, event: EventKind) -> Result<()> {
        let settings = self.their_settings()?;
        let (Candidate { key: Some(key), name, .. }, Some(keys)) = (mem::take(&mut self.candidate), &mut self.keys)
        else {
            return Err(handshake::failed());
        };
        let client = if self.role == Role::Client { self.config.identity.public_key() } else { key };
        let claim = self.resumption.as_ref().map(|resumption| resumption.claim).or(settings.resume);
        // A link may be under an earlier run's conversation, in which the server's messages had other ids.
        let conversation = self.stored.as_ref().map(|stored| stored.conversation).or(claim.map(|it| it.conversation));
        let conversation = conversation.map_or(*keys.rekeyer.binding(), |id| conversation_name(&client, &id));
        if let Some(stored) = &mut self.stored {
            stored.server_knows_outboxes = settings.outbox;
            stored.drops.repeat();
        }
        let earlier = self.peer.take();
        if earlier.is_some() {
            self.counts.reconnects += 1;
            self.counts.key_epoch = self.rekey_mark.max(self.counts.key_epoch + 1);
            keys.first_epoch = self.counts.key_epoch;
        }
        let kept = earlier.filter(|_| event == EventKind::Resumed).map(|peer| (peer.exporter, peer.acceptance));
        if let Some(leases) = self.leases.take_if(|_| kept.is_none()) {
            let message = "the peer has restarted and no longer has this key; make a new sealer and opener at each end";
            leases.end(&Error::new(ErrorKind::Closed, message));
        }
        let (exporter, acceptance) = kept.unwrap_or_else(|| (keys.rekeyer.epoch.exporter(), *keys.rekeyer.binding()));
        let max_message = settings.max_message;
        let has_outbox = self.role == Role::Server && settings.outbox;
        self.peer =
            Some(Peer { key, name, has_outbox, max_message, exporter, conversation, acceptance, is_disowned: false });
        self.phase = Phase::Established;
        self.liveness.begin(settings.prompt, self.now);
        self.start_trust_timer();
        self.review();
        self.report(event, None);
        if event == EventKind::Resumed {
            return Ok(());
        }
        self.channels.drop_oversized(|len| check_length(len, &self.config.options, Some(max_message)));
        self.check_message(self.channels.longest_on_main())
    }

    fn settings(&self, resume: Option<Resume>) -> Settings {
        let prompt = self.config.is_ticked() || self.liveness.keeps_alive();
        let outbox = match self.role {
            Role::Client => self.stored.as_ref().is_some_and(|stored| stored.is_shown),
            Role::Server => self.candidate.settings.is_some_and(|theirs| theirs.outbox),
        };
        Settings { max_message: self.config.options.max_message as u64, prompt, resume, outbox }
    }

    pub(super) fn their_settings(&self) -> Result<Settings> {
        self.candidate.settings.ok_or_else(|| Error::protocol("no settings in the handshake"))
    }

    fn handshake_hash(&self) -> Result<[u8; 32]> {
        self.keys.as_ref().map(|keys| *keys.rekeyer.binding()).ok_or_else(handshake::failed)
    }
}
