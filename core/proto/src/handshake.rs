//! Key agreement: the client's hello and the server's reply. Identity is proved afterwards, in [`crate::proof`].
//!
//! ```text
//! hello:  Noise message 1, carrying  KEM key || offers
//! reply:  KEM ciphertext || Noise message 2, carrying  choices
//! ```

use snow::HandshakeState;
use zeroize::Zeroizing;

use crate::{
    Config, Error, ErrorKind, Result, Role,
    crypto::{
        Secret,
        cipher::Cipher,
        exchange::{self, KEM_CIPHERTEXT, KEM_KEY, Kem, Share},
        noise,
        schedule::{self, Epoch},
    },
    wire::{Put, Reader},
};

pub(crate) const MAGIC: &[u8; 4] = b"HUSH";
pub(crate) const VERSION: u8 = 1;

/// The magic, the version, and 0 for the ordered link.
pub(crate) const PROLOGUE: &[u8] = b"HUSH\x01\x00";

/// The longest hello or reply.
pub(crate) const MAX_MESSAGE: usize = 4096;

/// The tag of the cipher set in the offers, and of the one cipher in the choices.
pub(crate) const CIPHERS: u64 = 1;

/// What both ends know once keys are agreed.
pub(crate) struct Agreed {
    pub cipher: Cipher,
    pub epoch: Epoch,
}

/// A client that has written its hello.
pub(crate) struct AwaitingReply {
    noise: Box<HandshakeState>,
    kem: Kem,
}

/// The client's first step.
pub(crate) fn hello(config: &Config) -> Result<(AwaitingReply, Vec<u8>)> {
    let mut noise = noise::start(Role::Client, PROLOGUE, Share::new(&*config.entropy)?).map_err(|_| failed())?;
    let kem = Kem::new(&*config.entropy)?;

    let mut payload = kem.public().to_vec();
    payload.put_tagged(CIPHERS, |body| body.put_varint(Cipher::available()));
    let hello = write(&mut noise, &payload)?;
    Ok((AwaitingReply { noise, kem }, hello))
}

/// The server's only step.
pub(crate) fn reply(config: &Config, hello: &[u8]) -> Result<(Agreed, Vec<u8>)> {
    let mut noise = noise::start(Role::Server, PROLOGUE, Share::new(&*config.entropy)?).map_err(|_| failed())?;
    let payload = read(&mut noise, hello)?;
    let mut payload = Reader(&payload);
    let kem_key = payload.array::<KEM_KEY>().ok_or_else(failed)?;
    let [offered] = payload.integers([CIPHERS]).ok_or_else(failed)?;
    let cipher = offered.and_then(Cipher::choose).ok_or_else(failed)?;

    let (ciphertext, kem_secret) = exchange::encapsulate(kem_key, &config.entropy.secret()?).ok_or_else(failed)?;
    set_psk(&mut noise, config, &kem_secret, &ciphertext)?;

    let mut choices = Vec::new();
    choices.put_tagged(CIPHERS, |body| body.put_varint(cipher as u64));
    let reply = [&ciphertext[..], &write(&mut noise, &choices)?].concat();
    Ok((agree(noise, cipher, &kem_secret)?, reply))
}

impl AwaitingReply {
    /// The client's second step.
    pub fn finish(self, config: &Config, reply: &[u8]) -> Result<Agreed> {
        let Self { mut noise, kem } = self;
        let (ciphertext, message) = reply.split_first_chunk::<KEM_CIPHERTEXT>().ok_or_else(failed)?;
        let kem_secret = kem.decapsulate(ciphertext);
        set_psk(&mut noise, config, &kem_secret, ciphertext)?;

        let [chosen] = Reader(&read(&mut noise, message)?).integers([CIPHERS]).ok_or_else(failed)?;
        let cipher = chosen.filter(|set| set.is_power_of_two()).and_then(Cipher::choose).ok_or_else(failed)?;
        agree(noise, cipher, &kem_secret)
    }
}

fn set_psk(noise: &mut HandshakeState, config: &Config, kem_secret: &Secret, ciphertext: &[u8]) -> Result<()> {
    let user = config.options.psk.as_ref().map_or(&[][..], |psk| psk);
    noise.set_psk(2, &*schedule::noise_psk(kem_secret, ciphertext, user)).map_err(|_| failed())
}

fn agree(mut noise: Box<HandshakeState>, cipher: Cipher, kem_secret: &Secret) -> Result<Agreed> {
    let hash = noise.get_handshake_hash().try_into().map_err(|_| failed())?;
    let (first, second) = noise.dangerously_get_raw_split();
    let epoch = Epoch::first(hash, [&Zeroizing::new(first), &Zeroizing::new(second)], kem_secret);
    Ok(Agreed { cipher, epoch })
}

fn write(noise: &mut HandshakeState, payload: &[u8]) -> Result<Vec<u8>> {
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
