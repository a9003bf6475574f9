//! Takes one line from each client of TCP port 7000: `status`, `on`, `off` or `name TEXT`.

use alloc::rc::Rc;
use alloc::vec::Vec;

use esp8266_nonos::net::tcp::{Connection, Event, Listener};
use esp8266_nonos::time::Duration;

use crate::plug::Plug;

const MOST_CLIENTS: usize = 4;
const LONGEST_LINE: usize = 64;
const IDLE_LIMIT: Duration = Duration::from_secs(10);

pub fn start(plug: Rc<Plug>) {
    let listener = Listener::bind(7000, move |connection| serve(connection, plug.clone()));
    let listener = listener.expect("the port is free");
    listener.set_idle_timeout(Some(IDLE_LIMIT));
    (listener.set_max_connections(MOST_CLIENTS)).expect("the SDK allows five");
    listener.detach();
}

fn serve(connection: Connection, plug: Rc<Plug>) {
    let mut line = Vec::new();
    connection.serve(move |connection, event| {
        let mut byte = [0];
        while event == Event::Received && connection.read(&mut byte) == 1 {
            match byte {
                _ if !connection.is_open() => {}
                [b'\n'] => answer(connection, &plug, obey(&plug, &line)),
                _ if line.len() == LONGEST_LINE => answer(connection, &plug, false),
                [byte] => line.push(byte),
            }
        }
    });
}

fn obey(plug: &Plug, line: &[u8]) -> bool {
    match line.strip_suffix(b"\r").unwrap_or(line) {
        b"status" => true,
        b"on" => plug.switch(true),
        b"off" => plug.switch(false),
        other => (other.strip_prefix(b"name ")).is_some_and(|name| plug.rename(name)),
    }
}

fn answer(connection: &Connection, plug: &Plug, obeyed: bool) {
    let now = plug.settings();
    let text = match (obeyed, now.on) {
        (true, true) => [b"on ", now.name(), b"\n"].concat(),
        (true, false) => [b"off ", now.name(), b"\n"].concat(),
        (false, _) => b"error\n".to_vec(),
    };
    match connection.write_all(&text) {
        Ok(()) => connection.close(),
        Err(_) => connection.abort(),
    }
}
