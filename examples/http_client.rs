//! Fetches a page with reqwless: the virtual LAN's, unless the build has `HTTP_URL` in its environment.
//!
//! `scripts/run http_client`.
#![no_std]
#![no_main]

mod common;

use embedded_io_async::Read;
use esp8266_nonos::net::Stack;
use esp8266_nonos::wifi::JoinError;
use esp8266_nonos::{Sdk, console, exit, println};
use reqwless::client::HttpClient;
use reqwless::request::Method;

#[esp8266_nonos::main]
async fn main(sdk: Sdk) -> Result<(), JoinError> {
    let config = sdk.wifi.station().go_online(&common::network()).await?;
    println!("online at {}", config.address);

    let url = option_env!("HTTP_URL").unwrap_or("http://gateway.lan/");
    if let Err(error) = fetch(url).await {
        println!("cannot fetch {url}: {error:?}");
        exit(1);
    }
    exit(0);
}

async fn fetch(url: &str) -> Result<(), reqwless::Error> {
    let stack = Stack::new();
    let mut client = HttpClient::new(&stack, &stack);
    let mut request = client.request(Method::GET, url).await?;
    let mut headers = [0; 2048];
    let response = request.send(&mut headers).await?;
    println!("status {}", response.status.0);

    let mut body = response.body().reader();
    let mut piece = [0; 256];
    loop {
        match body.read(&mut piece).await? {
            0 => return Ok(()),
            count => console::write(&piece[..count]),
        }
    }
}
