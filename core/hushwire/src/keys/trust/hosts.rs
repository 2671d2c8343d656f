//! Host names as `known_hosts` has them.

use crate::{Error, ErrorKind, Result, carriers::schemes::Address};

/// The name for a peer that was not dialled: a listener's client, or the other end of a bare session.
pub(super) const NO_HOST: &str = "peer";

/// `[host]:port`, and then the host alone.
pub(super) fn names(host: &str) -> impl Iterator<Item = &str> {
    let bare = host.strip_prefix('[').and_then(|rest| rest.rsplit_once("]:")).map(|(bare, _port)| bare);
    [host].into_iter().chain(bare)
}

/// The name to remember a key under, from an address or from a name that is already in that form.
pub(super) fn normalise(name: &str) -> Result<String> {
    match Address::parse(name) {
        // A path that has been escaped once is not escaped again.
        Ok(address) if address.place().is_none() && name.contains('%') && is_field(name) => Ok(name.to_owned()),
        Ok(address) => Ok(address.known_name()),
        Err(_) if is_field(name) => Ok(name.to_owned()),
        Err(_) => Err(Error::new(ErrorKind::InvalidArgument, "with trust on first use, a key's name is an address")),
    }
}

fn is_field(name: &str) -> bool {
    name.chars().all(|c| c.is_ascii_graphic()) && !name.starts_with(['#', '@']) && !name.contains("://")
}

/// Whether a line's first field, a hashed name or a list of patterns, applies to `host`.
pub(super) fn matches(field: &str, host: &str) -> bool {
    #[cfg(feature = "files")]
    if let Some((salt, hash)) = hashed(field) {
        use hmac::{Hmac, KeyInit, Mac};
        let mac = Hmac::<sha1::Sha1>::new_from_slice(&salt);
        return mac.is_ok_and(|mac| mac.chain_update(host).verify_slice(&hash).is_ok());
    }
    let fits = |pattern: &str| glob(pattern.as_bytes(), host.as_bytes());
    let patterns = || field.split(',');
    patterns().any(fits) && !patterns().filter_map(|pattern| pattern.strip_prefix('!')).any(fits)
}

/// The salt and the hash in `|1|salt|hash`.
#[cfg(feature = "files")]
pub(super) fn hashed(field: &str) -> Option<(Vec<u8>, Vec<u8>)> {
    use base64ct::{Base64, Encoding};
    let (salt, hash) = field.strip_prefix("|1|")?.split_once('|')?;
    Some((Base64::decode_vec(salt).ok()?, Base64::decode_vec(hash).ok().filter(|hash| hash.len() == 20)?))
}

/// Matches `*` and `?`, without case. Only the last `*` is ever gone back to, so no pattern takes long.
fn glob(pattern: &[u8], text: &[u8]) -> bool {
    let (mut p, mut t, mut star) = (0, 0, None);
    while t < text.len() {
        match (pattern.get(p), star) {
            (Some(b'*'), _) => (p, star) = (p + 1, Some((p + 1, t))),
            (Some(&c), _) if c == b'?' || c.eq_ignore_ascii_case(&text[t]) => (p, t) = (p + 1, t + 1),
            (_, Some((after, from))) => (p, t, star) = (after, from + 1, Some((after, from + 1))),
            (_, None) => return false,
        }
    }
    pattern[p..].iter().all(|&c| c == b'*')
}
