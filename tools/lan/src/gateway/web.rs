//! The web server, which has one page.

use crate::{GATEWAY_PAGE, Host, TcpId};

pub const PORT: u16 = 80;

const MAX_REQUEST: usize = 16_384;

/// Answers `client` once its request is whole, and tells whether it is done with.
pub fn serve(host: &mut Host, client: TcpId) -> bool {
    let connection = host.tcp(client);
    let request = String::from_utf8_lossy(connection.received());
    if request.contains("\r\n\r\n") || request.contains("\n\n") || request.len() > MAX_REQUEST {
        let response = respond(&request);
        connection.send(response.as_bytes());
    } else if !connection.peer_closed() && !connection.state().is_finished() {
        return false;
    }
    host.tcp_release(client);
    true
}

fn respond(request: &str) -> String {
    let mut words = request.split_ascii_whitespace();
    let method = words.next();
    let (status, body) = match (
        method,
        words.next().and_then(|target| target.split('?').next()),
    ) {
        (Some("GET" | "HEAD"), Some("/" | "/index.html")) => ("200 OK", GATEWAY_PAGE),
        (Some("GET" | "HEAD"), Some(_)) => ("404 Not Found", "The only page is /.\n"),
        _ => ("400 Bad Request", "Only GET and HEAD are served.\n"),
    };
    let length = body.len();
    let body = if method == Some("HEAD") { "" } else { body };
    format!(
        "HTTP/1.1 {status}\r\nContent-Type: text/html\r\nContent-Length: {length}\r\nConnection: close\r\n\r\n{body}"
    )
}
