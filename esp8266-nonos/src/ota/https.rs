//! Fetches an image from a web server, over TLS.

use embedded_io_async::Write;

use super::http::{self, Reply};
use super::{Error, LONGEST_SILENCE, Verified, Writer};
use crate::net::tls_client::Client;

const HTTPS_PORT: u16 = 443;

/// Fetches `path` from an HTTPS server that `client` trusts into the idle slot, and checks the
/// image as [`Writer::finish`] does.
///
/// # Errors
/// [`Error::Tls`] if the server is refused, or the connection fails or is silent for 400 s.
/// Otherwise as for [`fetch`](super::fetch).
///
/// # Cancelling
/// The update is given up, and the connection closed.
pub async fn fetch_https(
    client: &Client,
    host: &str,
    port: u16,
    path: &str,
) -> Result<Verified, Error> {
    let request = match port {
        HTTPS_PORT => http::request(format_args!("{host}"), host.len(), path),
        _ => http::request(format_args!("{host}:{port}"), host.len(), path),
    }?;
    let mut writer = Writer::new()?;
    let mut reply = Reply::new(writer.claim.flash.size());
    // This refuses a name that is no plain one, so none gets to break out of its header.
    let mut stream = client.connect(host, port).await.map_err(Error::Tls)?;
    stream.set_idle_timeout(Some(LONGEST_SILENCE));
    (stream.write_all(request.as_bytes()).await).map_err(Error::Tls)?;
    drop(request);

    let mut piece = [0; 256];
    while !reply.is_whole() {
        match stream.read(&mut piece).await.map_err(Error::Tls)? {
            0 => {
                reply.end()?;
                break;
            }
            count => reply.take(&piece[..count], &mut |part| writer.write(part))?,
        }
        // One record can take several erases.
        crate::executor::wait::yield_now().await;
    }
    drop(stream);
    writer.finish()
}
