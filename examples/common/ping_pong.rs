//! What `mqtt` and `mqtts` say to their broker, with rust-mqtt.

use alloc::format;
use alloc::string::{String, ToString};
use core::fmt::Debug;
use core::num::NonZero;

use embassy_time::{Duration, Instant, with_deadline};
use embedded_io_async::{Read, Write};
use esp8266_nonos::println;
use rust_mqtt::buffer::AllocBuffer;
use rust_mqtt::client::event::Event;
use rust_mqtt::client::options::{
    ConnectOptions, PublicationOptions, SubscriptionOptions, TopicReference,
};
use rust_mqtt::config::KeepAlive;
use rust_mqtt::types::{MqttString, TopicFilter, TopicName};

/// Each report is acknowledged, so a longer silence means that the broker has gone.
pub const LONGEST_SILENCE: Duration = Duration::from_secs(3 * REPORT_PERIOD.as_secs());
const REPORT_PERIOD: Duration = Duration::from_secs(5);
const OPTIONS: ConnectOptions = ConnectOptions::new()
    .clean_start()
    .keep_alive(KeepAlive::Seconds(NonZero::new(30).unwrap()))
    // The broker drops larger messages, which could fill the heap.
    .maximum_packet_size(NonZero::new(2048).unwrap());

type Client<'a, S> = rust_mqtt::client::Client<'a, 'a, S, AllocBuffer, 1, 1, 1, 0, 0, 0, 0>;

/// Goes on until the connection fails.
pub async fn converse(stream: impl Read + Write) -> Result<(), String> {
    let mut buffer = AllocBuffer;
    let mut client = Client::new(&mut buffer);
    client
        .connect(stream, &OPTIONS, None)
        .await
        .map_err(describe)?;
    let pings = MqttString::from_str("nonos/ping")
        .ok()
        .and_then(TopicFilter::new);
    client
        .subscribe(pings.expect("a valid filter"), &SubscriptionOptions::new())
        .await
        .map_err(describe)?;

    let mut next_report = Instant::now();
    loop {
        if Instant::now() >= next_report {
            let uptime = Instant::now().as_secs().to_string();
            publish(&mut client, "nonos/uptime", uptime.as_bytes()).await?;
            next_report = Instant::now() + REPORT_PERIOD;
        }
        // Of rust-mqtt's calls, this is the one that may be cancelled.
        let Ok(header) = with_deadline(next_report, client.poll_header()).await else {
            continue;
        };
        match client
            .poll_body(header.map_err(describe)?)
            .await
            .map_err(describe)?
        {
            Event::Suback(_) => println!("subscribed"),
            Event::Publish(ping) => publish(&mut client, "nonos/pong", &ping.message).await?,
            _ => {}
        }
    }
}

async fn publish(
    client: &mut Client<'_, impl Read + Write>,
    name: &str,
    message: &[u8],
) -> Result<(), String> {
    let options = PublicationOptions::new(TopicReference::Name(topic(name)));
    client
        .publish(&options, message.into())
        .await
        .map(drop)
        .map_err(describe)
}

fn topic(name: &str) -> TopicName<'_> {
    MqttString::from_str(name)
        .ok()
        .and_then(TopicName::new)
        .expect("a valid topic")
}

fn describe(error: impl Debug) -> String {
    format!("{error:?}")
}
