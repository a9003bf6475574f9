//! What a [`Lan`](crate::Lan) starts with.

use std::fmt;
use std::ops::Range;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use crate::{DEFAULT_PASSWORD, DEFAULT_SSID, SmartConfig};

/// The set-up of a [`Lan`](crate::Lan). The default has one WPA2 access point and no host socket.
#[derive(Clone, Debug)]
pub struct Config {
    pub(crate) access_points: Vec<AccessPointConfig>,
    pub(crate) forwards: Vec<Forward>,
    pub(crate) pcap: Option<PathBuf>,
    pub(crate) phone: Option<SmartConfig>,
    pub(crate) seed: u64,
    pub(crate) internet: bool,
    pub(crate) loss: f64,
    pub(crate) latency: Duration,
    pub(crate) outages: Vec<Range<Duration>>,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            access_points: vec![AccessPointConfig::default()],
            forwards: Vec::new(),
            pcap: None,
            phone: None,
            seed: 0,
            internet: false,
            loss: 0.0,
            latency: Duration::ZERO,
            outages: Vec::new(),
        }
    }
}

impl Config {
    /// Puts exactly these access points in range, in place of the default one.
    #[must_use]
    pub fn with_access_points(mut self, all: impl IntoIterator<Item = AccessPointConfig>) -> Self {
        self.access_points = all.into_iter().collect();
        self
    }

    /// Adds ports of the host that lead to the chip.
    #[must_use]
    pub fn with_forwards(mut self, forwards: impl IntoIterator<Item = Forward>) -> Self {
        self.forwards.extend(forwards);
        self
    }

    /// Records every frame in a capture file.
    #[must_use]
    pub fn with_pcap(mut self, path: impl Into<PathBuf>) -> Self {
        self.pcap = Some(path.into());
        self
    }

    /// Adds a [`Phone`](crate::Phone) that sends the first access point's name and password.
    #[must_use]
    pub fn with_phone(mut self, protocol: SmartConfig) -> Self {
        self.phone = Some(protocol);
        self
    }

    /// Seeds nonces, sequence numbers, ports and scripted loss.
    #[must_use]
    pub fn with_seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// Lets unknown names and outside addresses through to the host's own network, and has the SNTP
    /// server tell the host's time.
    #[must_use]
    pub fn with_internet(mut self, internet: bool) -> Self {
        self.internet = internet;
        self
    }

    /// Starts with [`set_loss`](crate::Lan::set_loss).
    #[must_use]
    pub fn with_loss(mut self, share: f64) -> Self {
        self.loss = share;
        self
    }

    /// Starts with [`set_latency`](crate::Lan::set_latency).
    #[must_use]
    pub fn with_latency(mut self, latency: Duration) -> Self {
        self.latency = latency;
        self
    }

    /// Adds a span of chip time in which every access point is off, as in a power cut.
    #[must_use]
    pub fn with_outage(mut self, span: Range<Duration>) -> Self {
        self.outages.push(span);
        self
    }

    pub(crate) fn check(&self) -> Result<(), ConfigError> {
        let problem = if !(0.0..=1.0).contains(&self.loss) {
            format!("the loss is a share from 0 to 1, not {}", self.loss)
        } else if let Some(span) = self.outages.iter().find(|span| span.is_empty()) {
            format!("the outage {span:?} must end after it starts")
        } else {
            return Ok(());
        };
        Err(ConfigError(problem))
    }
}

/// A setting that cannot be used, with the reason.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ConfigError(String);

impl fmt::Display for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for ConfigError {}

/// One access point. Parses from `SSID[:PASSWORD]`, where `\:` is a colon within the SSID.
#[derive(Clone, PartialEq, Eq)]
pub struct AccessPointConfig {
    pub(crate) ssid: Vec<u8>,
    pub(crate) password: Option<Vec<u8>>,
    pub(crate) channel: u8,
    pub(crate) rssi: i8,
    pub(crate) hidden: bool,
}

impl Default for AccessPointConfig {
    fn default() -> Self {
        Self::wpa2(DEFAULT_SSID, DEFAULT_PASSWORD)
    }
}

impl AccessPointConfig {
    /// A network with no password, on channel 6 at -50 dBm.
    pub fn open(ssid: impl AsRef<[u8]>) -> Self {
        Self {
            ssid: ssid.as_ref().to_vec(),
            password: None,
            channel: 6,
            rssi: -50,
            hidden: false,
        }
    }

    /// A WPA2-PSK network, on channel 6 at -50 dBm.
    pub fn wpa2(ssid: impl AsRef<[u8]>, password: impl AsRef<[u8]>) -> Self {
        Self {
            password: Some(password.as_ref().to_vec()),
            ..Self::open(ssid)
        }
    }

    /// Moves it to `channel`, 1 to 14.
    #[must_use]
    pub fn with_channel(mut self, channel: u8) -> Self {
        self.channel = channel;
        self
    }

    /// Sets its signal strength at the chip, in dBm.
    #[must_use]
    pub fn with_rssi(mut self, rssi: i8) -> Self {
        self.rssi = rssi;
        self
    }

    /// Leaves the SSID out of beacons, and answers only probes that name it.
    #[must_use]
    pub fn with_hidden(mut self, hidden: bool) -> Self {
        self.hidden = hidden;
        self
    }

    /// Its name.
    pub fn ssid(&self) -> &[u8] {
        &self.ssid
    }

    /// Its channel.
    pub fn channel(&self) -> u8 {
        self.channel
    }

    /// Checks its name, password and channel.
    ///
    /// # Errors
    ///
    /// Names the one that no access point can have.
    pub fn check(&self) -> Result<(), ConfigError> {
        let name = String::from_utf8_lossy(&self.ssid);
        let usable = |password: &[u8]| match password.len() {
            8..=63 => true,
            64 => password.iter().all(u8::is_ascii_hexdigit),
            _ => false,
        };
        let problem = if !(1..=32).contains(&self.ssid.len()) {
            format!("an SSID has 1 to 32 bytes, not {}", self.ssid.len())
        } else if self
            .password
            .as_deref()
            .is_some_and(|password| !usable(password))
        {
            "a WPA2 password has 8 to 63 characters, or 64 hex digits; leave it out for an open network".into()
        } else if !(1..=14).contains(&self.channel) {
            format!("the channel is 1 to 14, not {}", self.channel)
        } else {
            return Ok(());
        };
        Err(ConfigError(format!("access point {name:?}: {problem}")))
    }
}

impl fmt::Debug for AccessPointConfig {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AccessPointConfig")
            .field("ssid", &String::from_utf8_lossy(&self.ssid))
            .field("secured", &self.password.is_some())
            .field("channel", &self.channel)
            .field("rssi", &self.rssi)
            .field("hidden", &self.hidden)
            .finish()
    }
}

impl FromStr for AccessPointConfig {
    type Err = ConfigError;

    fn from_str(text: &str) -> Result<Self, ConfigError> {
        let colon = text
            .match_indices(':')
            .map(|(at, _)| at)
            .find(|&at| !text[..at].ends_with('\\'));
        let (ssid, password) = colon.map_or((text, ""), |at| (&text[..at], &text[at + 1..]));
        let ssid = ssid.replace("\\:", ":");
        let config = match password {
            "" => Self::open(ssid),
            _ => Self::wpa2(ssid, password),
        };
        config.check().map(|()| config)
    }
}

/// The transport of a [`Forward`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Protocol {
    /// TCP.
    Tcp,
    /// UDP.
    Udp,
}

/// A port of the host's 127.0.0.1 that leads to the chip. Parses from `tcp:HOSTPORT:PORT` or `udp:…`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Forward {
    /// The transport.
    pub protocol: Protocol,
    /// The port on the host. With 0 the system picks one: see [`Lan::forwards`](crate::Lan::forwards).
    pub host_port: u16,
    /// The port on the chip.
    pub chip_port: u16,
}

impl fmt::Display for Forward {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let protocol = match self.protocol {
            Protocol::Tcp => "tcp",
            Protocol::Udp => "udp",
        };
        write!(f, "{protocol}:{}:{}", self.host_port, self.chip_port)
    }
}

impl FromStr for SmartConfig {
    type Err = ConfigError;

    fn from_str(text: &str) -> Result<Self, ConfigError> {
        match text {
            "esptouch" => Ok(Self::EspTouch),
            "airkiss" => Ok(Self::AirKiss),
            _ => Err(ConfigError("the protocol is esptouch or airkiss".into())),
        }
    }
}

impl FromStr for Forward {
    type Err = ConfigError;

    fn from_str(text: &str) -> Result<Self, ConfigError> {
        let error = |problem: String| {
            ConfigError(format!(
                "{problem}; write tcp:HOSTPORT:PORT or udp:HOSTPORT:PORT, such as tcp:7007:7"
            ))
        };
        let [protocol, host_port, chip_port] = text.split(':').collect::<Vec<_>>()[..] else {
            return Err(error(format!("{text:?} does not have three parts")));
        };
        let protocol = match protocol.to_ascii_lowercase().as_str() {
            "tcp" => Protocol::Tcp,
            "udp" => Protocol::Udp,
            _ => return Err(error(format!("{protocol:?} is not tcp or udp"))),
        };
        let port = |text: &str, lowest: u16| {
            let port = text.parse().ok().filter(|&port| port >= lowest);
            port.ok_or_else(|| error(format!("{text:?} is not a port from {lowest} to 65535")))
        };
        Ok(Self {
            protocol,
            host_port: port(host_port, 0)?,
            chip_port: port(chip_port, 1)?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn access_points_parse() {
        assert_eq!("cafe".parse(), Ok(AccessPointConfig::open("cafe")));
        assert_eq!(
            "a:pass:word".parse(),
            Ok(AccessPointConfig::wpa2("a", "pass:word"))
        );
        assert_eq!(
            r"a\:b:password".parse(),
            Ok(AccessPointConfig::wpa2("a:b", "password"))
        );
        for (text, cause) in [
            ("", "1 to 32"),
            (&"s".repeat(33), "not 33"),
            ("a:short", "8 to 63"),
        ] {
            let error = text.parse::<AccessPointConfig>().unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }

    #[test]
    fn debug_hides_the_password() {
        assert!(!format!("{:?}", Config::default()).contains(DEFAULT_PASSWORD));
    }

    #[test]
    fn forwards_parse() {
        for text in ["tcp:7007:7", "udp:0:65535"] {
            assert_eq!(text.parse::<Forward>().unwrap().to_string(), text);
        }
        for (text, cause) in [
            ("7007:7", "three parts"),
            ("sctp:1:2", "not tcp or udp"),
            ("tcp:65536:7", "\"65536\" is not a port"),
            ("tcp:7007:0", "\"0\" is not a port"),
        ] {
            let error = text.parse::<Forward>().unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }
}
