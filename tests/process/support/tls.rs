//! TLS with the files of `muster certs`.

use std::net::{SocketAddr, TcpStream};
use std::path::Path;

use rustls::crypto::aws_lc_rs::default_provider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{
    ClientConfig, ClientConnection, RootCertStore, ServerConfig, ServerConnection, StreamOwned,
};

/// Trusts the CA in `certs`, and shows the client certificate of the directory `own`, if any.
pub fn connect(
    to: SocketAddr,
    certs: &Path,
    own: Option<&Path>,
) -> StreamOwned<ClientConnection, TcpStream> {
    let mut roots = RootCertStore::empty();
    roots.add(CertificateDer::from_pem_file(certs.join("ca.pem")).unwrap()).unwrap();
    let builder = ClientConfig::builder_with_provider(default_provider().into())
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_root_certificates(roots);
    let config = match own.map(|dir| pair(dir, "client")) {
        Some((chain, key)) => builder.with_client_auth_cert(chain, key).unwrap(),
        None => builder.with_no_client_auth(),
    };
    let connection = ClientConnection::new(config.into(), to.ip().into()).unwrap();
    StreamOwned::new(connection, super::sip::connect(to))
}

/// Shows the server certificate in `certs`.
pub fn accept(socket: TcpStream, certs: &Path) -> StreamOwned<ServerConnection, TcpStream> {
    let (chain, key) = pair(certs, "server");
    let builder = ServerConfig::builder_with_provider(default_provider().into());
    let config = builder
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_no_client_auth()
        .with_single_cert(chain, key);
    StreamOwned::new(ServerConnection::new(config.unwrap().into()).unwrap(), socket)
}

fn pair(dir: &Path, name: &str) -> (Vec<CertificateDer<'static>>, PrivateKeyDer<'static>) {
    let certificate = CertificateDer::from_pem_file(dir.join(format!("{name}.pem"))).unwrap();
    (vec![certificate], PrivateKeyDer::from_pem_file(dir.join(format!("{name}.key"))).unwrap())
}
