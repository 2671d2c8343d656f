//! TLS 1.3 with X25519MLKEM768, Ed25519 certificates at both ends, and no resumption.

use std::sync::Arc;

use rustls::{
    ClientConfig, RootCertStore, ServerConfig,
    client::Resumption,
    crypto::aws_lc_rs::default_provider,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    server::WebPkiClientVerifier,
};

use crate::Result;

fn credentials(name: &str) -> Result<(Vec<CertificateDer<'static>>, PrivateKeyDer<'static>)> {
    let file = format!("{name}.pem");
    Ok((vec![CertificateDer::from_pem_file(&file)?], PrivateKeyDer::from_pem_file(&file)?))
}

fn roots() -> Result<Arc<RootCertStore>> {
    let mut roots = RootCertStore::empty();
    roots.add(CertificateDer::from_pem_file("ca.pem")?)?;
    Ok(Arc::new(roots))
}

pub fn client() -> Result<Arc<ClientConfig>> {
    let (chain, key) = credentials("client")?;
    let builder =
        ClientConfig::builder_with_provider(default_provider().into()).with_safe_default_protocol_versions()?;
    let mut config = builder.with_root_certificates(roots()?).with_client_auth_cert(chain, key)?;
    config.resumption = Resumption::disabled();
    Ok(Arc::new(config))
}

pub fn server() -> Result<Arc<ServerConfig>> {
    let (chain, key) = credentials("server")?;
    let verifier = WebPkiClientVerifier::builder_with_provider(roots()?, default_provider().into()).build()?;
    let builder =
        ServerConfig::builder_with_provider(default_provider().into()).with_safe_default_protocol_versions()?;
    let mut config = builder.with_client_cert_verifier(verifier).with_single_cert(chain, key)?;
    config.send_tls13_tickets = 0;
    Ok(Arc::new(config))
}
