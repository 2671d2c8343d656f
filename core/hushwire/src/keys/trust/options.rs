//! The options before a key in `authorized_keys`, as sshd(8) lists them.

/// Things that an SSH session can have and a Hushwire connection can't. `no-` takes one away, `restrict` takes them
/// all, and its bare name gives it back.
const SSH_FEATURES: [&str; 5] = ["pty", "user-rc", "agent-forwarding", "port-forwarding", "x11-forwarding"];

/// These narrow what SSH may forward to their value.
const FORWARDING_LIMITS: [&str; 3] = ["permitopen", "permitlisten", "tunnel"];

/// Options that limit who gets in, when, or to do what. They are listed only so that a notice can name them.
const CONDITIONS: [&str; 7] =
    ["from=", "command=", "expiry-time=", "cert-authority", "principals=", "environment=", "verify-required"];

/// Describes the part of `options` that can't be ignored, if there is one. An unknown option can't be.
///
/// It never repeats the text, which may hold a secret.
pub(super) fn unenforceable(options: &str) -> Option<String> {
    let options = options.to_ascii_lowercase();
    // A quoted comma splits its option too, and then the piece with the unclosed quote is not one to ignore.
    if options.is_empty() || options.split(',').all(concerns_only_ssh) {
        return None;
    }
    Some(match CONDITIONS.into_iter().find(|option| options.contains(option)) {
        Some(option) => format!("the option `{option}`"),
        None => "an unknown option or other text".to_owned(),
    })
}

fn concerns_only_ssh(option: &str) -> bool {
    match option.split_once('=') {
        Some((name, value)) => {
            let quoted = value.strip_prefix('"').and_then(|value| value.strip_suffix('"'));
            FORWARDING_LIMITS.contains(&name) && quoted.is_some_and(|value| !value.contains(['"', '\\']))
        }
        None => option == "restrict" || SSH_FEATURES.contains(&option.strip_prefix("no-").unwrap_or(option)),
    }
}
