//! Last words before Ctrl-C, SIGTERM or a hang-up ends the program.

use hushwire::Result;

/// Runs `last` when such a signal comes, which then has its usual effect.
#[cfg(unix)]
pub fn before_dying(last: impl Fn() + Send + 'static) -> Result<()> {
    use signal_hook::{consts::signal, iterator::Signals, low_level::emulate_default_handler};
    // Under `nohup` standard error is no terminal, and a hang-up must stay ignored.
    let hang_up = std::io::IsTerminal::is_terminal(&std::io::stderr()).then_some(signal::SIGHUP);
    let signals = Signals::new([signal::SIGINT, signal::SIGTERM].into_iter().chain(hang_up));
    let mut signals = signals.map_err(|error| hushwire::driver::io_error("can't watch for signals", &error))?;
    std::thread::spawn(move || {
        for signal in &mut signals {
            last();
            let _ = emulate_default_handler(signal);
        }
    });
    Ok(())
}

#[cfg(not(unix))]
pub fn before_dying(_: impl Fn() + Send + 'static) -> Result<()> {
    Ok(())
}
