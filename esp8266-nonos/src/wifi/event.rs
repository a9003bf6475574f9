//! What the radio reports.

use alloc::boxed::Box;
use core::cell::Cell;
use core::fmt;
use core::net::Ipv4Addr;

use super::state::{self, Owner, Power};
use super::{IpConfig, MacAddress, Mode, Security, Ssid, Wifi, link, read};
use crate::net::from_sdk;
use crate::runtime::TaskLocal;
use crate::runtime::handler::Handler;
use crate::sys;

type OnEvent = dyn FnMut(&Wifi, Event);
type Observer = fn(Event);
type Deliver = fn(&sys::System_Event_t);

/// Past the SDK's numbers.
pub(super) const LOST_IP: u32 = 0x100;

static HANDLER: TaskLocal<Handler<OnEvent>> = TaskLocal::new(Handler::new());
/// The library's own listener. A pointer, so that only its users link that code.
static OBSERVER: TaskLocal<Cell<Option<Observer>>> = TaskLocal::new(Cell::new(None));
/// A pointer too, so that only firmware that hears events has the code to read them.
static DELIVER: TaskLocal<Cell<Option<Deliver>>> = TaskLocal::new(Cell::new(None));
/// The network that the station is on. As it leaves, the SDK names the one that is set by then.
static JOINED: TaskLocal<Cell<Option<Ssid>>> = TaskLocal::new(Cell::new(None));
static IS_LISTENING: TaskLocal<Cell<bool>> = TaskLocal::new(Cell::new(false));

/// Something that happened to the station or the access point.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[doc(alias = "System_Event_t")]
pub enum Event {
    /// The station has joined. It has no address yet.
    #[non_exhaustive]
    Connected {
        /// The network.
        ssid: Ssid,
        /// Its access point.
        bssid: MacAddress,
        /// Its channel.
        channel: u8,
    },
    /// The station has left its network, or failed to join. By default it tries again.
    #[non_exhaustive]
    Disconnected {
        /// The network.
        ssid: Ssid,
        /// Why.
        reason: DisconnectReason,
    },
    /// The station's network has changed its protection.
    #[non_exhaustive]
    SecurityChanged {
        /// Before.
        old: Security,
        /// Now.
        new: Security,
    },
    /// The station has an address, and can be used.
    GotIp(IpConfig),
    /// The station's lease has ended, and its connections with it. It is still joined, and asks for
    /// another.
    LostIp,
    /// No DHCP server has answered the station for 30 s. By default it leaves, and tries again.
    DhcpTimeout,
    /// A client has associated with the access point. It has not yet proved its password.
    ClientJoined(MacAddress),
    /// The access point has given a client an address.
    ClientGotIp(MacAddress, Ipv4Addr),
    /// A client has left the access point.
    ClientLeft(MacAddress),
    /// A station has looked for networks.
    #[non_exhaustive]
    ProbeRequest {
        /// The station.
        from: MacAddress,
        /// Its signal, in dBm.
        rssi: i8,
    },
    /// The mode has changed.
    #[non_exhaustive]
    ModeChanged {
        /// Before.
        old: Mode,
        /// Now.
        new: Mode,
    },
}

macro_rules! reasons {
    ($($(#[$doc:meta])* $name:ident = $code:literal,)*) => {
        /// Why the station was disconnected. Codes below 200 are 802.11's.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum DisconnectReason {
            $($(#[$doc])* $name,)*
            /// Any other code.
            Other(u8),
        }

        impl DisconnectReason {
            pub(super) fn from_code(code: u8) -> Self {
                match code {
                    $($code => Self::$name,)*
                    other => Self::Other(other),
                }
            }

            /// The SDK's number for it.
            pub fn code(self) -> u8 {
                match self {
                    $(Self::$name => $code,)*
                    Self::Other(code) => code,
                }
            }
        }
    };
}

reasons! {
    /// The access point gave no reason.
    Unspecified = 1,
    /// The authentication is no longer valid.
    AuthenticationExpired = 2,
    /// The access point is going away.
    AccessPointLeft = 3,
    /// The station was silent for too long.
    Inactive = 4,
    /// The access point is full.
    TooManyStations = 5,
    /// The access point does not know the station.
    NotAuthenticated = 6,
    /// The access point does not count the station as joined.
    NotAssociated = 7,
    /// The station left of its own accord.
    Left = 8,
    /// A frame failed its integrity check.
    MicFailure = 14,
    /// The access point gave up on the key handshake, usually for a wrong password.
    HandshakeRejected = 15,
    /// A new group key did not arrive.
    GroupKeyTimeout = 16,
    /// The access point is no longer heard.
    BeaconTimeout = 200,
    /// No such network is in range.
    NetworkNotFound = 201,
    /// The access point refused to authenticate the station.
    AuthenticationFailed = 202,
    /// The access point refused to associate the station.
    AssociationFailed = 203,
    /// The key handshake got no answer, usually for a wrong password.
    HandshakeTimeout = 204,
}

impl DisconnectReason {
    /// Whether a wrong password is the likely cause.
    pub fn suggests_wrong_password(self) -> bool {
        matches!(
            self,
            Self::HandshakeRejected | Self::HandshakeTimeout | Self::AuthenticationFailed
        )
    }
}

impl fmt::Display for DisconnectReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = match self {
            _ if self.suggests_wrong_password() => "wrong password",
            Self::NetworkNotFound => "network not found",
            Self::BeaconTimeout => "signal lost",
            _ => "disconnected",
        };
        write!(f, "{text} (reason {})", self.code())
    }
}

impl Event {
    fn from_sdk(event: &sys::System_Event_t) -> Option<Self> {
        let info = &event.event_info;
        // SAFETY: `event` says which member is in use.
        Some(unsafe {
            match event.event {
                sys::EVENT_STAMODE_CONNECTED => Self::Connected {
                    ssid: Ssid::from_sdk(&info.connected.ssid, info.connected.ssid_len),
                    bssid: MacAddress(info.connected.bssid),
                    channel: info.connected.channel,
                },
                sys::EVENT_STAMODE_DISCONNECTED => Self::Disconnected {
                    ssid: Ssid::from_sdk(&info.disconnected.ssid, info.disconnected.ssid_len),
                    reason: DisconnectReason::from_code(info.disconnected.reason),
                },
                sys::EVENT_STAMODE_AUTHMODE_CHANGE => Self::SecurityChanged {
                    old: Security::from_sdk(info.auth_change.old_mode.into()),
                    new: Security::from_sdk(info.auth_change.new_mode.into()),
                },
                sys::EVENT_STAMODE_GOT_IP => Self::GotIp(address_in(info.got_ip)),
                LOST_IP => Self::LostIp,
                sys::EVENT_STAMODE_DHCP_TIMEOUT => Self::DhcpTimeout,
                sys::EVENT_SOFTAPMODE_STACONNECTED => {
                    Self::ClientJoined(MacAddress(info.sta_connected.mac))
                }
                sys::EVENT_SOFTAPMODE_STADISCONNECTED => {
                    Self::ClientLeft(MacAddress(info.sta_disconnected.mac))
                }
                sys::EVENT_SOFTAPMODE_DISTRIBUTE_STA_IP => Self::ClientGotIp(
                    MacAddress(info.distribute_sta_ip.mac),
                    from_sdk(info.distribute_sta_ip.ip),
                ),
                sys::EVENT_SOFTAPMODE_PROBEREQRECVED => Self::ProbeRequest {
                    from: MacAddress(info.ap_probereqrecved.mac),
                    rssi: info.ap_probereqrecved.rssi as i8,
                },
                sys::EVENT_OPMODE_CHANGED => Self::ModeChanged {
                    old: Mode::from_sdk(info.opmode_changed.old_opmode),
                    new: Mode::from_sdk(info.opmode_changed.new_opmode),
                },
                _ => return None,
            }
        })
    }
}

fn address_in(event: sys::Event_StaMode_Got_IP_t) -> IpConfig {
    IpConfig {
        address: from_sdk(event.ip),
        netmask: from_sdk(event.mask),
        gateway: from_sdk(event.gw),
    }
}

/// Takes the SDK's one handler, the first time only: the raw API may have taken it since.
pub(super) fn listen() {
    if !IS_LISTENING.get().replace(true) && state::owner() != Owner::At {
        // SAFETY: it only stores the function.
        unsafe { sys::wifi_set_event_handler_cb(Some(on_event)) };
    }
}

fn subscribe() {
    DELIVER.get().set(Some(deliver));
    IS_LISTENING.get().set(false);
    listen();
}

pub(super) fn set_handler(handler: Box<OnEvent>) {
    HANDLER.get().set(handler);
    subscribe();
}

#[cfg(feature = "async")]
pub(super) fn set_observer(observer: Observer) {
    OBSERVER.get().set(Some(observer));
    subscribe();
}

pub(super) fn clear_handler() {
    HANDLER.get().clear();
}

/// Reports what the SDK has not.
pub(super) fn make(event: u32) {
    tell(&sys::System_Event_t {
        event,
        ..Default::default()
    });
}

pub(super) fn make_disconnected(reason: u8) {
    // SAFETY: it fills the struct.
    let network = unsafe { read(sys::wifi_station_get_config) }.unwrap_or_default();
    let disconnected = sys::Event_StaMode_Disconnected_t {
        ssid: network.ssid,
        reason,
        ..Default::default()
    };
    tell(&sys::System_Event_t {
        event: sys::EVENT_STAMODE_DISCONNECTED,
        event_info: sys::Event_Info_u { disconnected },
    });
}

pub(super) fn make_got_ip(config: IpConfig) {
    let sys::ip_info { ip, netmask, gw } = config.to_sdk();
    let got_ip = sys::Event_StaMode_Got_IP_t {
        ip,
        mask: netmask,
        gw,
    };
    tell(&sys::System_Event_t {
        event: sys::EVENT_STAMODE_GOT_IP,
        event_info: sys::Event_Info_u { got_ip },
    });
}

/// The SDK queues its events for a task of their own, so the handler may call anything.
unsafe extern "C" fn on_event(event: *mut sys::System_Event_t) {
    // SAFETY: the SDK lends the event for this call, and its number says which member is in use.
    unsafe {
        let event = &*event;
        let is_news = event.event != sys::EVENT_STAMODE_DISCONNECTED
            || link::on_disconnected(event.event_info.disconnected.reason);
        link::look_again();
        if is_news {
            tell(event);
        }
    }
}

fn tell(event: &sys::System_Event_t) {
    // A handler could only fail to answer the last disconnection.
    if state::power() == Power::Down {
        return;
    }
    match event.event {
        sys::EVENT_STAMODE_GOT_IP => {
            // SAFETY: the number says which member is in use.
            link::on_address(Some(address_in(unsafe { event.event_info.got_ip })));
        }
        sys::EVENT_STAMODE_DISCONNECTED => link::on_address(None),
        _ => {}
    }
    if let Some(deliver) = DELIVER.get().get() {
        deliver(event);
    }
}

fn deliver(event: &sys::System_Event_t) {
    if let Some(mut event) = Event::from_sdk(event) {
        match &mut event {
            Event::Connected { ssid, .. } => JOINED.get().set(Some(*ssid)),
            Event::Disconnected { ssid, .. } => *ssid = JOINED.get().take().unwrap_or(*ssid),
            _ => {}
        }
        if let Some(observer) = OBSERVER.get().get() {
            observer(event);
        }
        HANDLER.get().call(|handler| handler(&Wifi::new(), event));
    }
}
