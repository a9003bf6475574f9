//! Sends back whatever arrives on TCP port 7, with a task for each client.
//!
//! `scripts/run async_echo --forward tcp:7007:7`, then `nc 127.0.0.1 7007`.
#![no_std]
#![no_main]

mod common;

use embedded_io_async::Write;
use esp8266_nonos::executor::Spawner;
use esp8266_nonos::net::tcp::{Error, KeepAlive};
use esp8266_nonos::net::{TcpListener, TcpStream};
use esp8266_nonos::{Sdk, println, system};

#[esp8266_nonos::main]
async fn main(sdk: Sdk, spawner: Spawner) {
    common::stay_online(&sdk.wifi);
    let listener = TcpListener::bind(7).expect("the port is free");
    loop {
        let stream = listener.accept().await;
        println!(
            "client {}, free heap {}",
            stream.peer_addr(),
            system::free_heap()
        );
        match serve(stream) {
            Ok(task) => spawner.spawn(task),
            Err(_) => println!("too many clients"),
        }
    }
}

#[embassy_executor::task(pool_size = 5)]
async fn serve(mut stream: TcpStream) {
    stream.set_keep_alive(Some(KeepAlive::default()));
    if let Err(error) = echo(&mut stream).await {
        println!("{}: {error}", stream.peer_addr());
    }
}

async fn echo(stream: &mut TcpStream) -> Result<(), Error> {
    let mut buffer = [0; 256];
    loop {
        match stream.read(&mut buffer).await? {
            0 => return Ok(()),
            count => stream.write_all(&buffer[..count]).await?,
        }
    }
}
