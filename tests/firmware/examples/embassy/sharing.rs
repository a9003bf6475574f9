//! Handles in embassy-sync's statics.

use alloc::rc::Rc;

use embassy_sync::blocking_mutex::raw::{CriticalSectionRawMutex as Cs, NoopRawMutex};
use embassy_sync::channel::Channel;
use embassy_sync::mutex::Mutex;
use embassy_sync::once_lock::OnceLock;
use esp8266_nonos::executor::Spawner;
use esp8266_nonos::flash::Partition;
use esp8266_nonos::net::{self, TcpListener, TcpStream};
use esp8266_nonos::task::TaskLocal;
use esp8266_nonos::wifi::{self, Wifi};
use esp8266_nonos::{Sdk, adc, flash, gpio, i2c, println, pwm, spi, timer};
use esp8266_nonos_test_firmware::network;

use crate::Outcome;

static WIFI: OnceLock<Wifi> = OnceLock::new();
static CLIENTS: Channel<Cs, TcpStream, 2> = Channel::new();
static STORE: Mutex<Cs, Option<Partition>> = Mutex::new(None);
/// What is not `Send`.
static SERVED: TaskLocal<Channel<NoopRawMutex, Rc<u8>, 1>> = TaskLocal::new(Channel::new());

pub async fn run(sdk: Sdk, spawner: Spawner) -> Outcome {
    let mut store = sdk.flash.take("store")?;
    store.erase(0, store.size())?;
    *STORE.lock().await = Some(store);
    spawner.spawn(accept()?);
    spawner.spawn(serve()?);
    spawner.spawn(serve()?);
    WIFI.init(sdk.wifi).unwrap();

    let mut served = 0;
    while served != 0b1111 {
        served |= 1 << *SERVED.receive().await;
    }
    let mut stored = [0; 5];
    STORE.lock().await.as_ref().unwrap().read(0, &mut stored)?;
    assert_eq!(stored, *b"abcd\xFF");
    Ok(())
}

#[embassy_executor::task]
async fn accept() {
    let station = WIFI.get().await.station();
    station.go_online(&network()).await.unwrap();
    let listener = TcpListener::bind(7).unwrap();
    println!("listening");
    loop {
        CLIENTS.send(listener.accept().await).await;
    }
}

/// Stores each client's letter in its place, and holds the partition while it answers.
#[embassy_executor::task(pool_size = 2)]
async fn serve() {
    loop {
        let (mut stream, mut letter) = (CLIENTS.receive().await, [0]);
        stream.read(&mut letter).await.unwrap();
        let (mut store, place) = (STORE.lock().await, letter[0] - b'a');
        let store = store.as_mut().unwrap();
        store.write(place.into(), &letter).unwrap();
        stream.write(&letter).await.unwrap();
        stream.flush().await.unwrap();
        SERVED.send(Rc::new(place)).await;
    }
}

/// These may be in such a static. `refused_handles` shows that a handler still cannot use them.
const _: () = {
    const fn is_send<T: Send>() {}
    is_send::<(Wifi, wifi::Station<'static>, wifi::AccessPoint<'static>)>();
    is_send::<(TcpStream, TcpListener, net::UdpSocket, net::Stack)>();
    #[cfg(feature = "tls")]
    is_send::<(net::TlsStream, net::TlsListener)>();
    is_send::<(Partition, adc::Adc, pwm::Channel, i2c::I2c, spi::Spi)>();
};

/// The call is ambiguous, and does not compile, for a type that is `Send`.
macro_rules! not_send {
    ($($type:ty),*) => {
        const _: () = {
            trait Probe<Which> {
                const IS_UNIQUE: () = ();
            }
            impl<T> Probe<()> for T {}
            impl<T: Send> Probe<u8> for T {}
            $(let () = <$type as Probe<_>>::IS_UNIQUE;)*
        };
    };
}

// Nothing but the compiler keeps these from a handler.
not_send!(
    Sdk,
    flash::Flash,
    gpio::Watch,
    timer::Timer,
    net::tcp::Connection,
    net::tcp::Listener,
    net::udp::Socket,
    net::dns::Lookup,
    wifi::Events
);
