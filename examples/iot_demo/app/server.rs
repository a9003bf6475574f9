//! The connections on port 80. Each carries one request.

use alloc::vec::Vec;
use core::mem;

use esp8266_nonos::net::tcp::{self, Connection, Event, Listener};
use esp8266_nonos::ota;
use esp8266_nonos::time::{Duration, Instant};

use super::reply::{Answer, Reply};
use super::request::{self, Body, Head, Refusal};
use super::route::{Change, Read, Route};
use super::{App, Shared, scan, upgrade};

/// A browser opens six.
const MOST_CLIENTS: usize = 12;
const LONGEST_BODY: usize = 2048;
const LONGEST_SILENCE: Duration = Duration::from_secs(10);
/// For a request, for a scan, and for a reply.
const TIME_LIMIT: Duration = Duration::from_secs(30);
/// The silence after which a client loses its place, if all are taken.
const SILENCE_IN_A_CROWD: Duration = Duration::from_secs(2);
/// The silence after which a client is taken to have said all.
const PAUSE: Duration = Duration::from_millis(300);

const BODY_TOO_LONG: Refusal = Refusal(413, "the body is over 2048 bytes");

#[derive(Default)]
pub struct Server([Option<Client>; MOST_CLIENTS]);

struct Client {
    connection: Connection,
    exchange: Exchange,
}

struct Exchange {
    stage: Stage,
    /// When the client last sent or acknowledged anything.
    heard: Instant,
    deadline: Instant,
    wants_no_body: bool,
    /// The app's count when this request was let in.
    token_changes: u32,
    /// Closing while bytes still arrive sends a reset, which can overtake the reply.
    has_said_all: bool,
}

enum Stage {
    Head(Vec<u8>),
    Body(Body, Destination),
    AwaitingScan,
    Replying(Reply),
}

enum Destination {
    Memory(Route, Vec<u8>),
    Flash(ota::Writer),
}

pub fn start(shared: &'static Shared) {
    tcp::set_max_connections(MOST_CLIENTS).expect("the SDK allows 15");
    let listener = Listener::bind(80, move |connection| {
        shared.server.borrow_mut().accept(shared, connection);
    });
    listener.expect("the port is free").detach();
}

impl Server {
    fn accept(&mut self, shared: &'static Shared, connection: Connection) {
        let Some(place) = self.0.iter().position(Option::is_none) else {
            return connection.abort();
        };
        let handler = move |_: &Connection, event| {
            let server = &mut shared.server.borrow_mut();
            server.on_event(shared, place, event);
        };
        if connection.set_handler(handler).is_err() {
            return connection.abort();
        }
        // A client may end its direction, and then wait for a scan.
        connection.set_half_open(true);
        let now = Instant::now();
        let exchange = Exchange {
            stage: Stage::Head(Vec::new()),
            heard: now,
            deadline: now + TIME_LIMIT,
            wants_no_body: false,
            token_changes: 0,
            has_said_all: false,
        };
        self.0[place] = Some(Client {
            connection,
            exchange,
        });
    }

    fn on_event(&mut self, shared: &'static Shared, place: usize, event: Event) {
        let app = &mut shared.app.borrow_mut();
        let Some(client) = &mut self.0[place] else {
            return;
        };
        client.exchange.heard = Instant::now();
        client.receive(app);
        if matches!(client.exchange.stage, Stage::AwaitingScan)
            && let Err(reply) = scan::start(shared, app)
        {
            client.exchange.answer(Err(reply));
        }
        client.send();
        if let Event::Closed(_) = event {
            self.dismiss(place, app);
        }
    }

    /// Answers all who wait for the scan.
    pub fn on_scanned(&mut self, answer: impl Fn() -> Answer) {
        for client in self.0.iter_mut().flatten() {
            if let Stage::AwaitingScan = client.exchange.stage {
                client.exchange.answer(answer());
                client.send();
            }
        }
    }

    /// Ends what has taken too long.
    pub fn tend(&mut self, app: &mut App) {
        let is_crowded = self.0.iter().all(Option::is_some);
        for place in 0..MOST_CLIENTS {
            if self.0[place]
                .as_mut()
                .is_some_and(|client| !client.tend(is_crowded))
            {
                self.dismiss(place, app);
            }
        }
    }

    fn dismiss(&mut self, place: usize, app: &mut App) {
        if let Some(client) = self.0[place].take()
            && let Stage::Replying(reply) = client.exchange.stage
            && let Some(sequel) = reply.sequel
        {
            app.follow(sequel);
        }
    }
}

impl Client {
    fn receive(&mut self, app: &mut App) {
        let (connection, exchange) = (&self.connection, &mut self.exchange);
        connection.read_with(|bytes| {
            if let Err(reply) = exchange.take(bytes, connection, app) {
                exchange.answer(Err(reply));
            }
            bytes.len()
        });
        if connection.peer_finished() {
            exchange.has_said_all = true;
            exchange.give_up(Refusal(400, "the request is cut short"));
        }
    }

    fn send(&mut self) {
        if let Stage::Replying(reply) = &mut self.exchange.stage
            && reply.send(&self.connection)
            && self.exchange.has_said_all
        {
            self.connection.close();
        }
    }

    /// Whether it keeps its place.
    fn tend(&mut self, is_crowded: bool) -> bool {
        let exchange = &mut self.exchange;
        let (silence, is_late) = (exchange.heard.elapsed(), Instant::now() > exchange.deadline);
        if let Stage::Replying(_) = exchange.stage {
            if is_late {
                self.connection.abort();
                return false;
            }
            if silence > PAUSE {
                if !self.connection.is_open() && self.connection.is_flushed() {
                    return false;
                }
                exchange.has_said_all = true;
            }
        } else if is_late || silence > LONGEST_SILENCE || is_crowded && silence > SILENCE_IN_A_CROWD
        {
            // After a close, a client that has gone would keep its place in the SDK for a while.
            if exchange.is_unused() {
                self.connection.abort();
                return false;
            }
            exchange.give_up(Refusal(408, "the request took too long"));
        }
        self.send();
        true
    }
}

impl Exchange {
    fn take(&mut self, mut input: &[u8], client: &Connection, app: &mut App) -> Result<(), Reply> {
        if let Stage::Head(buffer) = &mut self.stage {
            let Some(head) = request::read_head(buffer, &mut input)? else {
                return Ok(());
            };
            self.wants_no_body = head.method == "HEAD";
            self.token_changes = app.token_changes;
            let destination = admit(&head, app)?;
            if let Destination::Flash(_) = destination {
                self.deadline = Instant::now() + upgrade::TIME_LIMIT;
            }
            if head.expects_continue {
                // A client that does not get this sends its body after a while.
                let _ = client.write_all(b"HTTP/1.1 100 Continue\r\n\r\n");
            }
            self.stage = Stage::Body(head.body, destination);
        }
        let Stage::Body(body, destination) = &mut self.stage else {
            return Ok(());
        };
        while *body != Body::DONE {
            if input.is_empty() {
                return Ok(());
            }
            destination.write(body.take(&mut input)?)?;
        }
        self.has_said_all = input.is_empty();
        self.carry_out(app);
        Ok(())
    }

    fn carry_out(&mut self, app: &mut App) {
        let Stage::Body(_, destination) = mem::replace(&mut self.stage, Stage::AwaitingScan) else {
            return;
        };
        self.answer(match destination {
            Destination::Memory(Route::Read(Read::Scan), _) => return,
            Destination::Memory(Route::Read(read), _) => app.read(read),
            _ if self.token_changes != app.token_changes => {
                Err(Refusal(401, "the token has changed").into())
            }
            Destination::Memory(Route::Change(change), body) => app.change(change, &body),
            Destination::Flash(writer) => app.upgrade.finish(writer),
        });
    }

    /// Browsers open connections in advance, and would take a reply on one for their next request's.
    fn is_unused(&self) -> bool {
        matches!(&self.stage, Stage::Head(bytes) if bytes.is_empty())
    }

    /// Ends a request that is not whole.
    fn give_up(&mut self, refusal: Refusal) {
        match self.stage {
            _ if self.is_unused() => self.answer(Ok(Reply::silence())),
            Stage::Head(_) | Stage::Body(..) => self.answer(Err(refusal.into())),
            Stage::AwaitingScan | Stage::Replying(_) => {}
        }
    }

    fn answer(&mut self, answer: Answer) {
        let (Ok(mut reply) | Err(mut reply)) = answer;
        if self.wants_no_body {
            reply.drop_body();
        }
        self.stage = Stage::Replying(reply);
        self.deadline = Instant::now() + TIME_LIMIT;
    }
}

/// Refuses all that can be refused before the body has come.
fn admit(head: &Head<'_>, app: &mut App) -> Result<Destination, Reply> {
    const UPGRADE: Route = Route::Change(Change::StartUpgrade);
    let has_body = head.body != Body::DONE;
    let route = match Route::of(head.method, head.target, app.device.command()) {
        // IoT_Demo's clients send the image in a request of its own, to any URL.
        Err(_) if head.method == "POST" && has_body && app.upgrade.is_expected() => UPGRADE,
        route => route?,
    };
    if let Route::Change(change) = route {
        app.authorise(change, head)?;
    }
    match head.body {
        _ if route == UPGRADE && has_body => Ok(Destination::Flash(app.upgrade.begin()?)),
        Body::Counted(length) if length as usize > LONGEST_BODY => Err(BODY_TOO_LONG.into()),
        _ => Ok(Destination::Memory(route, Vec::new())),
    }
}

impl Destination {
    fn write(&mut self, bytes: &[u8]) -> Result<(), Reply> {
        match self {
            Self::Memory(_, body) if body.len() + bytes.len() > LONGEST_BODY => {
                Err(BODY_TOO_LONG.into())
            }
            Self::Memory(_, body) => Ok(request::append(body, bytes)?),
            Self::Flash(writer) => Ok(writer.write(bytes)?),
        }
    }
}
