//! Key agreement: the client's hello and the server's reply. Identity is proved afterwards, in
//! [`crate::crypto::proof`].
//!
//! ```text
//! hello:  Noise message 1, carrying  KEM key || offers
//! reply:  KEM ciphertext || Noise message 2, carrying  choices
//! ```

use snow::HandshakeState;
use zeroize::Zeroizing;

use crate::{
    Config, Error, ErrorKind, Result, Role,
    codec::wire::{Put, Reader},
    crypto::{
        Secret,
        cipher::Cipher,
        exchange::{self, KEM_CIPHERTEXT, KEM_KEY, Kem, Share},
        noise,
        schedule::{self, Epoch},
    },
};

pub(crate) const MAGIC: &[u8; 4] = b"HUSH";
pub(crate) const VERSION: u8 = 1;

/// The longest hello or reply.
pub(crate) const MAX_MESSAGE: usize = 4096;

/// The tag of the cipher set in the offers, and of the one cipher in the choices.
const CIPHERS: u64 = 1;

/// The tag of QUIC's transport parameters, in both, on the datagram link.
const TRANSPORT: u64 = 2;

/// What both ends know once keys are agreed.
pub(crate) struct Agreed {
    pub cipher: Cipher,
    pub epoch: Epoch,
    /// The peer's transport parameters.
    #[cfg_attr(not(feature = "udp"), allow(dead_code))]
    pub transport: Vec<u8>,
}

/// A client that has written its hello.
pub(crate) struct AwaitingReply {
    noise: Box<HandshakeState>,
    kem: Kem,
}

/// The client's first step. There are `transport` parameters on the datagram link alone.
pub(crate) fn hello(config: &Config, transport: Option<&[u8]>) -> Result<(AwaitingReply, Vec<u8>)> {
    let mut noise = start(Role::Client, config, transport)?;
    let kem = Kem::new(&*config.entropy)?;
    let hello = write(&mut noise, &[&kem.public()[..], &terms(Cipher::available(), transport)].concat())?;
    Ok((AwaitingReply { noise, kem }, hello))
}

/// The server's only step.
pub(crate) fn reply(config: &Config, hello: &[u8], transport: Option<&[u8]>) -> Result<(Agreed, Vec<u8>)> {
    let mut noise = start(Role::Server, config, transport)?;
    let payload = read(&mut noise, hello)?;
    let (kem_key, offers) = payload.split_first_chunk::<KEM_KEY>().ok_or_else(failed)?;
    let (offered, their_transport) = read_terms(offers).ok_or_else(failed)?;
    let cipher = Cipher::choose(offered).ok_or_else(failed)?;

    let (ciphertext, kem_secret) = exchange::encapsulate(kem_key, &config.entropy.secret()?).ok_or_else(failed)?;
    set_psk(&mut noise, config, &kem_secret, &ciphertext)?;

    let reply = [&ciphertext[..], &write(&mut noise, &terms(cipher as u64, transport))?].concat();
    Ok((agree(noise, cipher, &kem_secret, their_transport)?, reply))
}

impl AwaitingReply {
    /// The client's second step.
    pub fn finish(self, config: &Config, reply: &[u8]) -> Result<Agreed> {
        let Self { mut noise, kem } = self;
        let (ciphertext, message) = reply.split_first_chunk::<KEM_CIPHERTEXT>().ok_or_else(failed)?;
        let kem_secret = kem.decapsulate(ciphertext);
        set_psk(&mut noise, config, &kem_secret, ciphertext)?;

        let choices = read(&mut noise, message)?;
        let (chosen, their_transport) = read_terms(&choices).ok_or_else(failed)?;
        let cipher = Cipher::choose(chosen).filter(|_| chosen.is_power_of_two()).ok_or_else(failed)?;
        agree(noise, cipher, &kem_secret, their_transport)
    }
}

/// The prologue is the magic, the version, and 0 for the ordered link or 1 for the datagram link.
pub(crate) fn start(role: Role, config: &Config, transport: Option<&[u8]>) -> Result<Box<HandshakeState>> {
    let prologue = [&MAGIC[..], &[VERSION, transport.is_some().into()]].concat();
    noise::start(role, &prologue, Share::new(&*config.entropy)?).map_err(|_| failed())
}

/// The client's offers, or the server's choices.
pub(crate) fn terms(ciphers: u64, transport: Option<&[u8]>) -> Vec<u8> {
    let mut terms = Vec::new();
    terms.put_tagged(CIPHERS, |body| body.put_varint(ciphers));
    if let Some(transport) = transport {
        terms.put_tagged(TRANSPORT, |body| body.extend(transport));
    }
    terms
}

fn read_terms(terms: &[u8]) -> Option<(u64, &[u8])> {
    let [ciphers, transport] = Reader(terms).entries([CIPHERS, TRANSPORT])?;
    Some((Reader(ciphers?).varint()?, transport.unwrap_or_default()))
}

fn set_psk(noise: &mut HandshakeState, config: &Config, kem_secret: &Secret, ciphertext: &[u8]) -> Result<()> {
    let user = config.options.psk.as_ref().map_or(&[][..], |psk| psk);
    noise.set_psk(2, &*schedule::noise_psk(kem_secret, ciphertext, user)).map_err(|_| failed())
}

fn agree(mut noise: Box<HandshakeState>, cipher: Cipher, kem_secret: &Secret, transport: &[u8]) -> Result<Agreed> {
    let hash = noise.get_handshake_hash().try_into().map_err(|_| failed())?;
    let (first, second) = noise.dangerously_get_raw_split();
    let epoch = Epoch::first(hash, [&Zeroizing::new(first), &Zeroizing::new(second)], kem_secret);
    Ok(Agreed { cipher, epoch, transport: transport.to_vec() })
}

pub(crate) fn write(noise: &mut HandshakeState, payload: &[u8]) -> Result<Vec<u8>> {
    let mut message = vec![0; MAX_MESSAGE];
    let len = noise.write_message(payload, &mut message).map_err(|_| failed())?;
    message.truncate(len);
    Ok(message)
}

fn read(noise: &mut HandshakeState, message: &[u8]) -> Result<Vec<u8>> {
    let mut payload = vec![0; message.len()];
    let len = noise.read_message(message, &mut payload).map_err(|_| failed())?;
    payload.truncate(len);
    Ok(payload)
}

/// The one error for every cryptographic failure in the handshake: the causes can't be told apart.
pub(crate) fn failed() -> Error {
    Error::new(
        ErrorKind::HandshakeFailed,
        "the handshake failed: either the two ends have different pre-shared keys (check `psk` on both), or \
         something between them altered it",
    )
}

pub(crate) fn wrong_version(theirs: u8) -> Error {
    let message =
        format!("the peer speaks protocol version {theirs} and we speak version {VERSION}; upgrade the older end");
    Error::new(ErrorKind::WrongVersion, message)
}

pub(crate) fn not_hushwire(guess: &str) -> Error {
    Error::new(ErrorKind::NotHushwire, format!("the peer doesn't speak Hushwire{guess}; check the address and port"))
}
