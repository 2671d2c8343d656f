//! Random bytes from the system.

use hushwire_proto::Entropy;

use crate::{Error, ErrorKind, Result};

pub(crate) struct SystemEntropy;

impl Entropy for SystemEntropy {
    fn fill(&self, bytes: &mut [u8]) -> Result<()> {
        getrandom::fill(bytes).map_err(|error| {
            let message = format!("the system gave no random bytes ({error}); check that it allows `getrandom`");
            Error::new(ErrorKind::NoRandom, message)
        })
    }
}
