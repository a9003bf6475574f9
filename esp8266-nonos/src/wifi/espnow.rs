//! Short messages between chips, with no network. Needs the `espnow` feature.
//!
//! ```no_run
//! # #![no_main]
//! use esp8266_nonos::wifi::espnow::{BROADCAST, EspNow, Event};
//! use esp8266_nonos::wifi::Interface;
//!
//! #[esp8266_nonos::main]
//! fn main(sdk: esp8266_nonos::Sdk) {
//!     let link = EspNow::start(&sdk.wifi, Interface::Station, |_, event| {
//!         if let Event::Received { from, data } = event {
//!             esp8266_nonos::println!("{} bytes from {from}", data.len());
//!         }
//!     });
//!     let link = link.expect("ESP-NOW starts");
//!     link.send(BROADCAST, b"hello").expect("the message is queued");
//!     link.detach();
//! }
//! ```

use alloc::boxed::Box;
use core::cell::Cell;
use core::marker::PhantomData;
use core::mem::ManuallyDrop;
use core::{fmt, ptr};

use super::inbox::Inbox;
use super::state::{Need, admit};
use super::{Interface, MacAddress, Wifi};
use crate::flash_str;
use crate::runtime::handler::Handler;
use crate::runtime::job::Job;
use crate::runtime::{OutOfMemory, TaskLocal, TaskOnly, c_bytes, try_box};
use crate::sys;

/// The most bytes in a message.
pub const LONGEST_MESSAGE: usize = 250;
/// Every chip on the channel.
pub const BROADCAST: MacAddress = MacAddress([0xFF; 6]);

/// More than the SDK has buffers to send from, so that received messages crowd out no report.
const MOST_REPORTS: usize = 16;
const MOST_PEERS: usize = 20;

type OnEvent = dyn FnMut(&EspNow, Event<'_>);

enum Label {
    From(MacAddress),
    Sent(MacAddress, bool),
}

static RUNNING: TaskLocal<Cell<bool>> = TaskLocal::new(Cell::new(false));
static HANDLER: TaskLocal<Handler<OnEvent>> = TaskLocal::new(Handler::new());
static INBOX: TaskLocal<Inbox<Label>> = TaskLocal::new(Inbox::new(&DELIVER));
static DELIVER: Job = Job::new(deliver);

/// What the handler is told.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event<'a> {
    /// A message came. Its sender need not be a peer, and can claim any address.
    #[doc(alias = "esp_now_register_recv_cb")]
    Received {
        /// The sender.
        from: MacAddress,
        /// The message.
        data: &'a [u8],
    },
    /// A message has gone out.
    #[doc(alias = "esp_now_register_send_cb")]
    Sent {
        /// Whom it was for.
        to: MacAddress,
        /// Whether that radio acknowledged it. A broadcast always counts as delivered.
        delivered: bool,
    },
}

/// Why an ESP-NOW call did nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// There is an [`EspNow`] already.
    AlreadyStarted,
    /// The message is empty, or longer than [`LONGEST_MESSAGE`].
    MessageLength,
    /// The SDK has no buffer free. Try again at [`Event::Sent`].
    Busy,
    /// There are 20 peers, or 10 with keys; 6 with keys while the access point is on.
    TooManyPeers,
    /// The address is a peer's already.
    PeerExists,
    /// The address is no peer's.
    NoSuchPeer,
    /// The heap is full, or the radio is not ready.
    Wifi(super::Error),
}

impl From<super::Error> for Error {
    fn from(error: super::Error) -> Self {
        Self::Wifi(error)
    }
}

impl From<OutOfMemory> for Error {
    fn from(_: OutOfMemory) -> Self {
        Self::Wifi(super::Error::OutOfMemory)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = match self {
            Self::AlreadyStarted => flash_str!("ESP-NOW is running already"),
            Self::MessageLength => flash_str!("a message has 1 to 250 bytes"),
            Self::Busy => flash_str!("too many messages are waiting to be sent"),
            Self::TooManyPeers => flash_str!("too many peers"),
            Self::PeerExists => flash_str!("the peer exists already"),
            Self::NoSuchPeer => flash_str!("no such peer"),
            Self::Wifi(error) => return error.fmt(f),
        };
        message.write_to(f)
    }
}

impl core::error::Error for Error {}

fn check(code: i32) -> Result<(), Error> {
    Err(match code {
        0 => return Ok(()),
        -2 => OutOfMemory.into(),
        -4 => Error::AlreadyStarted,
        -5 => Error::Busy,
        -6 => Error::NoSuchPeer,
        -7 => Error::TooManyPeers,
        -8 => Error::PeerExists,
        _ => super::Error::Refused.into(),
    })
}

/// ESP-NOW, running on the radio's present channel. Dropping it stops it, and forgets its peers.
#[derive(Debug)]
#[must_use = "dropping it stops ESP-NOW"]
#[doc(alias = "esp_now_deinit")]
pub struct EspNow {
    _task_only: TaskOnly,
}

static INTERFACE: TaskLocal<Cell<Interface>> = TaskLocal::new(Cell::new(Interface::Station));

impl EspNow {
    /// Switches `interface` on, to send from, and calls `handler` for each event.
    ///
    /// # Errors
    /// If it is running already, the heap is full, or the interface does not come on.
    #[doc(alias("esp_now_init", "esp_now_set_self_role"))]
    pub fn start(
        wifi: &Wifi,
        interface: Interface,
        handler: impl FnMut(&EspNow, Event<'_>) + 'static,
    ) -> Result<Self, Error> {
        Self::start_boxed(wifi, interface, try_box(handler)?)
    }

    fn start_boxed(
        wifi: &Wifi,
        interface: Interface,
        handler: Box<OnEvent>,
    ) -> Result<Self, Error> {
        if RUNNING.get().get() {
            return Err(Error::AlreadyStarted);
        }
        admit(Need::Air)?;
        wifi.switch(interface, true)?;
        // SAFETY: it only sets up the library's own state.
        check(unsafe { sys::esp_now_init() })?;
        RUNNING.get().set(true);
        // From here on, a failure drops this, which undoes the rest.
        let link = Self::new();
        INBOX.get().open(MOST_REPORTS)?;
        INTERFACE.get().set(interface);
        HANDLER.get().set(handler);
        let role = match interface {
            Interface::Station => sys::ESP_NOW_ROLE_CONTROLLER,
            Interface::AccessPoint => sys::ESP_NOW_ROLE_SLAVE,
        };
        // SAFETY: they only store their arguments.
        unsafe {
            check(sys::esp_now_set_self_role(role as u8))?;
            check(sys::esp_now_register_recv_cb(Some(on_received)))?;
            check(sys::esp_now_register_send_cb(Some(on_sent)))?;
        }
        Ok(link)
    }

    fn new() -> Self {
        Self {
            _task_only: PhantomData,
        }
    }

    /// Queues a message for one chip, or for [`BROADCAST`]. [`Event::Sent`] follows.
    ///
    /// # Errors
    /// If the length is wrong, the interface is off, or too many messages are waiting.
    #[doc(alias = "esp_now_send")]
    pub fn send(&self, mut to: MacAddress, data: &[u8]) -> Result<(), Error> {
        if !(1..=LONGEST_MESSAGE).contains(&data.len()) {
            return Err(Error::MessageLength);
        }
        Wifi::new().require(INTERFACE.get().get(), Need::Change)?;
        let (start, length) = (data.as_ptr().cast_mut(), data.len() as i32);
        // SAFETY: the SDK only reads both, and copies them before it returns.
        check(unsafe {
            sys::nonos_wifi_forget_latest_client();
            sys::esp_now_send(to.0.as_mut_ptr(), start, length)
        })
    }

    /// Remembers a chip. With a key, which that chip must also have for this one, messages to it are
    /// encrypted. Plain messages need no peer.
    ///
    /// # Errors
    /// If it is a peer already, there are too many, or a group's address has a key.
    #[doc(alias = "esp_now_add_peer")]
    pub fn add_peer(
        &self,
        mut address: MacAddress,
        mut key: Option<[u8; 16]>,
    ) -> Result<(), Error> {
        if key.is_some() && address.0[0] & 1 != 0 {
            return Err(super::Error::InvalidArgument.into());
        }
        let wifi = Wifi::new();
        wifi.require(INTERFACE.get().get(), Need::Tuning)?;
        let (key, length) = key
            .as_mut()
            .map_or((ptr::null_mut(), 0), |key| (key.as_mut_ptr(), 16));
        // The SDK only stores a peer's role and channel.
        let (role, channel) = (sys::ESP_NOW_ROLE_COMBO as u8, wifi.channel());
        // SAFETY: it copies six bytes, and `length` of the key.
        check(unsafe { sys::esp_now_add_peer(address.0.as_mut_ptr(), role, channel, key, length) })
    }

    /// Forgets a chip and its key.
    ///
    /// # Errors
    /// If it is no peer.
    #[doc(alias = "esp_now_del_peer")]
    pub fn remove_peer(&self, mut address: MacAddress) -> Result<(), Error> {
        if !self.has_peer(address) {
            return Err(Error::NoSuchPeer);
        }
        // SAFETY: it reads six bytes.
        check(unsafe { sys::esp_now_del_peer(address.0.as_mut_ptr()) })
    }

    /// Whether a chip is a peer.
    #[doc(alias = "esp_now_is_peer_exist")]
    pub fn has_peer(&self, mut address: MacAddress) -> bool {
        // SAFETY: it reads six bytes.
        unsafe { sys::esp_now_is_peer_exist(address.0.as_mut_ptr()) > 0 }
    }

    /// The peers, as they are now.
    #[doc(alias("esp_now_fetch_peer", "esp_now_get_cnt_info"))]
    pub fn peers(&self) -> impl Iterator<Item = MacAddress> + use<> {
        sys::nonos_task_context();
        let mut peers = [None; MOST_PEERS];
        for (index, peer) in peers.iter_mut().enumerate() {
            // SAFETY: it gives null or a peer's six bytes. Its place in the list, which a removal
            // would leave dangling, is reset by the first call.
            let address = unsafe {
                sys::esp_now_fetch_peer((index == 0).into())
                    .cast::<[u8; 6]>()
                    .as_ref()
            };
            *peer = address.copied().map(MacAddress);
        }
        peers.into_iter().flatten()
    }

    /// Gives a peer another key, or none.
    ///
    /// # Errors
    /// If it is no peer, too many have keys, or it is a group's address.
    #[doc(alias = "esp_now_set_peer_key")]
    pub fn set_peer_key(&self, address: MacAddress, key: Option<[u8; 16]>) -> Result<(), Error> {
        if key.is_some() && address.0[0] & 1 != 0 {
            return Err(super::Error::InvalidArgument.into());
        }
        Wifi::new().require(INTERFACE.get().get(), Need::Tuning)?;
        // The SDK's own call gives a peer's first key to the station, whichever interface is in use.
        self.remove_peer(address)?;
        let added = self.add_peer(address, key);
        // Then it had no key before, or that would have made room.
        if added == Err(Error::TooManyPeers) {
            self.add_peer(address, None)?;
        }
        added
    }

    /// Sets the key that the keys of peers added from now on are encrypted with. Both chips need the
    /// same one; without this call it is the SDK's.
    ///
    /// # Errors
    /// If the SDK refuses.
    #[doc(alias("esp_now_set_kok", "pmk"))]
    pub fn set_primary_key(&self, mut key: [u8; 16]) -> Result<(), Error> {
        // SAFETY: it copies the 16 bytes.
        check(unsafe { sys::esp_now_set_kok(key.as_mut_ptr(), 16) })
    }

    /// How many events were lost because 16 were waiting for the handler, or the heap was full.
    pub fn dropped(&self) -> u32 {
        INBOX.get().dropped()
    }

    /// Lets it run for ever.
    pub fn detach(self) {
        core::mem::forget(self);
    }
}

impl Drop for EspNow {
    fn drop(&mut self) {
        // SAFETY: no user code runs inside the SDK's callbacks, so none of them is under way.
        unsafe { sys::esp_now_deinit() };
        INBOX.get().close();
        RUNNING.get().set(false);
        HANDLER.get().clear();
    }
}

unsafe extern "C" fn on_received(from: *mut u8, data: *mut u8, length: u8) {
    // SAFETY: the SDK lends the frame for this call. The message follows its element's 7-byte head.
    let (from, element_length) = unsafe { (from.cast::<[u8; 6]>().read(), data.sub(6).read()) };
    // The SDK's subtraction wraps round if the element is shorter than its own head.
    if element_length.checked_sub(5) == Some(length) && length != 0 {
        // SAFETY: the SDK has checked that the element ends within the frame.
        let data = unsafe { c_bytes(data, length.into()) };
        INBOX.get().push(Label::From(MacAddress(from)), data);
    }
}

unsafe extern "C" fn on_sent(to: *mut u8, status: u8) {
    // SAFETY: the SDK lends the frame's first address for this call.
    let to = MacAddress(unsafe { to.cast::<[u8; 6]>().read() });
    INBOX.get().push(Label::Sent(to, status == 0), &[]);
}

fn deliver() {
    if let Some((label, data)) = INBOX.get().pop() {
        let event = match label {
            Label::From(from) => Event::Received { from, data: &data },
            Label::Sent(to, delivered) => Event::Sent { to, delivered },
        };
        let lent = ManuallyDrop::new(EspNow::new());
        HANDLER.get().call(|handler| handler(&lent, event));
    }
}
