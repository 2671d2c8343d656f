//! Takes envelopes as request bodies, and answers each so that only its sender can read it. Usage: http ADDRESS

use axum::{Router, body::Bytes, extract::State, http::StatusCode, routing::post};
use hushwire::{Envelope, Identity, Trust};

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let keys = (Identity::load("logger.key")?, Trust::file("sensor.key.pub")?);
    let listener = tokio::net::TcpListener::bind(std::env::args().nth(1).ok_or("give an address")?).await?;
    println!("http://{}", listener.local_addr()?);
    Ok(axum::serve(listener, Router::new().route("/readings", post(reading)).with_state(keys)).await?)
}

async fn reading(State((me, trust)): State<(Identity, Trust)>, body: Bytes) -> Result<Vec<u8>, StatusCode> {
    let letter = Envelope::open(&body, &me, &trust, "POST /readings").map_err(|_| StatusCode::FORBIDDEN)?;
    let name = letter.sender_name().unwrap_or("unnamed");
    println!("{name} {}", letter.message().escape_ascii());
    letter.reply(format!("thank you, {name}")).map_err(|_| StatusCode::INTERNAL_SERVER_ERROR)
}
