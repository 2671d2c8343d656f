//! The makings of a session, from what its program gives.

use std::sync::Arc;

use hushwire_proto::Config;

use crate::{Identity, Options, Trust, os::entropy::SystemEntropy, warnings::warn};
#[cfg(feature = "sockets")]
use crate::{Result, carriers::schemes::Address};

/// For a session that its owner drives, with no address.
pub fn config(identity: &Identity, trust: &Trust, options: &Options) -> Config {
    Config {
        identity: identity.secret().clone(),
        throwaway: false,
        policy: trust.policy(identity.public_key()),
        entropy: Arc::new(SystemEntropy),
        options: options.clone(),
        host: None,
        driven: false,
        probe_mtu: false,
        warn,
    }
}

/// `config`, for a session that a driver looks after on a socket at or to `address`.
#[cfg(feature = "sockets")]
pub fn driven(config: Config, address: &Address) -> Config {
    Config { options: config.options.datagram(address.has_packets()), driven: true, ..config }
}

/// `config`, for a driver's client of `target`, and where to dial. A member of a team can be dialled by name.
#[cfg(feature = "sockets")]
pub fn dialling(config: Config, target: &str) -> Result<(Config, Address)> {
    let (address, host) = match Address::parse(target) {
        Ok(address) => (address.clone(), address.known_name()),
        Err(error) => {
            let (address, host) = config.policy.locate(target).unwrap_or(Err(error))?;
            (Address::parse(&address)?, host)
        }
    };
    Ok((Config { host: Some(host), ..driven(config, &address) }, address))
}
