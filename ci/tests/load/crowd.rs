//! Many sensors in one process: `crowd ADDRESS KEY TRUST CONNECTIONS SECONDS`.
//!
//! It prints `connected` once all are, and then each sends one numbered message a second, spread over the second.

use std::{process::ExitCode, time::Duration};

use hushwire::{Identity, Result, Trust, aio};
use tokio::{
    task::JoinSet,
    time::{Instant, sleep_until},
};

/// How many handshakes are under way at once.
const AT_ONCE: usize = 32;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<ExitCode> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [address, key, trust, count, seconds] = &arguments[..] else { return Ok(ExitCode::from(2)) };
    let (Ok(count), Ok(seconds)) = (count.parse::<u32>(), seconds.parse::<u32>()) else { return Ok(ExitCode::from(2)) };
    let (identity, trust) = (Identity::load(key)?, Trust::file(trust)?);

    let (mut dialling, mut connections) = (JoinSet::new(), Vec::new());
    for _ in 0..count {
        let (address, identity, trust) = (address.clone(), identity.clone(), trust.clone());
        dialling.spawn(async move { aio::connect(&address, &identity, trust).await });
        if dialling.len() == AT_ONCE {
            connections.extend(dialling.join_next().await.and_then(Result::ok));
        }
    }
    connections.extend(dialling.join_all().await);
    println!("connected");

    let (start, mut sensors) = (Instant::now(), JoinSet::new());
    for (number, connection) in (0..).zip(connections) {
        let connection = connection?;
        sensors.spawn(async move {
            for second in 0..seconds {
                sleep_until(start + Duration::from_secs(second.into()) + Duration::from_secs(number) / count).await;
                connection.send(format!("{number} {second} {:>80}", "21.5")).await?;
            }
            connection.flush().await.map(|()| connection)
        });
    }
    let connections = sensors.join_all().await;
    println!("sent");
    for connection in connections {
        connection?.close().await?;
    }
    Ok(ExitCode::SUCCESS)
}
