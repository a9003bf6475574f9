//! Updates on a route of picoserve's.

use core::fmt::Display;

use embassy_time::Timer;
use picoserve::ResponseSent;
use picoserve::io::Read;
use picoserve::request::Request;
use picoserve::response::{IntoResponse, ResponseWriter, StatusCode};
use picoserve::routing::MethodHandlerService;

use super::upload::LONGEST_UPLOAD;
use super::{receive, report};
use crate::time::Duration;

/// Takes updates from `cargo nonos upload`: `router.route_service("/update", Route::new(limit))`.
///
/// Unless the firmware names a public key, whoever reaches the route can run any code.
#[derive(Clone, Copy, Debug)]
pub struct Route {
    limit: Duration,
}

impl Route {
    /// Each update is put on trial for `limit`.
    pub const fn new(limit: Duration) -> Self {
        Self { limit }
    }
}

impl<State, Parameters> MethodHandlerService<State, Parameters> for Route {
    async fn call_method_handler_service<R: Read, W: ResponseWriter<Error = R::Error>>(
        &self,
        _: &State,
        _: Parameters,
        method: &str,
        mut request: Request<'_, R>,
        writer: W,
    ) -> Result<ResponseSent, W::Error> {
        let (status, text): (StatusCode, &dyn Display) = match method {
            "GET" => (StatusCode::OK, &report()),
            "POST" => {
                let body = request.body_connection.body().reader();
                let length = body.content_length();
                // The server's own limit is a few seconds.
                let mut body = body.with_different_timeout_signal(Timer::after(LONGEST_UPLOAD));
                match receive(&mut body, length, self.limit).await {
                    Ok(()) => (StatusCode::OK, &format_args!("")),
                    Err(error) => (StatusCode::BAD_REQUEST, &{ error }),
                }
            }
            _ => (StatusCode::METHOD_NOT_ALLOWED, &format_args!("")),
        };
        let connection = request.body_connection.finalize().await?;
        (status, format_args!("{text}"))
            .write_to(connection, writer)
            .await
    }
}
