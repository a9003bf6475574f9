//! The owner's settings, and their record in flash. docs/iot-demo.md has the format.

use core::fmt::Write;

use esp8266_nonos::system;
use esp8266_nonos::wifi::{AccessPointConfig, Security, StationConfig};

use super::common;
use super::json::{self, Value};
use super::reply::Reply;
use super::request::Refusal;

const LONGEST_RECORD: usize = 264;

/// In the order of the SDK's numbers, which the record holds.
const SECURITIES: [(Security, &str); 5] = [
    (Security::Open, "OPEN"),
    (Security::Wep, "WEP"),
    (Security::Wpa, "WPAPSK"),
    (Security::Wpa2, "WPA2PSK"),
    (Security::WpaOrWpa2, "WPAPSK/WPA2PSK"),
];

#[derive(Clone, Default, PartialEq)]
pub struct Settings {
    /// Empty if there is none.
    pub token: heapless::String<64>,
    /// The access point is then on only while the network is out of reach.
    pub is_set_up: bool,
    pub chosen_station: Option<StationConfig>,
    pub chosen_access_point: Option<AccessPointConfig>,
}

pub fn name_of(security: Security) -> &'static str {
    let known = SECURITIES.iter().find(|(known, _)| *known == security);
    known.map_or("UNKNOWN", |(_, name)| name)
}

impl Settings {
    pub fn station(&self) -> StationConfig {
        self.chosen_station.unwrap_or_else(common::network)
    }

    pub fn access_point(&self) -> AccessPointConfig {
        self.chosen_access_point.unwrap_or_else(|| {
            let mut name = heapless::String::<12>::new();
            write!(name, "ESP_{:06X}", system::chip_id()).expect("the name fits");
            AccessPointConfig::new(name, "").expect("the name is valid")
        })
    }

    /// Passwords are never served, so a client that leaves one out means the one that is set.
    pub fn change_station(&mut self, request: Value<'_>) -> Result<(), Reply> {
        let ssid = request.text::<32>("ssid")?;
        let (ssid, old) = (ssid.ok_or(json::Error::Missing("ssid"))?, self.station());
        self.chosen_station = Some(match request.text::<64>("password")? {
            None if old.ssid() == ssid.as_str() => old,
            password => StationConfig::new(ssid, password.unwrap_or_default())?,
        });
        Ok(())
    }

    pub fn change_access_point(&mut self, request: Value<'_>) -> Result<(), Reply> {
        let old = self.access_point();
        let (ssid, password) = (request.text::<32>("ssid")?, request.text::<64>("password")?);
        let channel = request.number("channel", 1, 13)?;
        let security = request.text::<32>("authmode")?;
        let security = security.map(|name| security_named(&name)).transpose()?;
        if ssid.is_none() && password.is_none() && channel.is_none() && security.is_none() {
            return Err(json::Error::Missing("ssid").into());
        }

        let old_ssid = old.ssid();
        let ssid = ssid.as_ref().map_or(old_ssid.as_bytes(), |s| s.as_bytes());
        let (password, security) = match (&password, security) {
            (Some(given), Some(Security::Open)) if !given.is_empty() => {
                return Err(Refusal(400, "an OPEN network has no password").into());
            }
            (Some(given), _) => (given.as_bytes(), security),
            (None, Some(Security::Open)) => (&[][..], security),
            (None, _) => (old.password().expose(), security.or(Some(old.security()))),
        };
        let new = AccessPointConfig::new(ssid, password)?;
        let new = new.with_security(security.unwrap_or(new.security()))?;
        let channel = channel.map_or(old.channel(), |channel| channel as u8);
        self.chosen_access_point = Some(new.with_channel(channel)?);
        Ok(())
    }

    pub fn encode(&self) -> heapless::Vec<u8, LONGEST_RECORD> {
        let (station, access_point) = (&self.chosen_station, &self.chosen_access_point);
        let numbers = access_point.map_or([0, 0], |config| {
            let mut known = SECURITIES.iter();
            let security = known.position(|(known, _)| *known == config.security());
            [security.unwrap_or(0) as u8, config.channel()]
        });
        let mut record = heapless::Vec::new();
        record.push(self.is_set_up.into()).expect("it fits");
        record.extend(numbers);
        let (station_ssid, own_ssid) = (station.map(|s| s.ssid()), access_point.map(|a| a.ssid()));
        for field in [
            Some(self.token.as_bytes()),
            station_ssid.as_ref().map(|ssid| ssid.as_bytes()),
            station.as_ref().map(|config| config.password().expose()),
            own_ssid.as_ref().map(|ssid| ssid.as_bytes()),
            access_point
                .as_ref()
                .map(|config| config.password().expose()),
        ] {
            let field = field.unwrap_or_default();
            record.extend([field.len() as u8].iter().chain(field).copied());
        }
        record
    }

    pub fn decode(record: &[u8]) -> Option<Self> {
        let (&[is_set_up, security, channel], mut rest) = record.split_first_chunk()?;
        let mut field = || {
            let length = usize::from(*rest.split_off_first()?);
            rest.split_off(..length)
        };
        Some(Self {
            token: str::from_utf8(field()?).ok()?.try_into().ok()?,
            is_set_up: is_set_up != 0,
            chosen_station: match (field()?, field()?) {
                ([], _) => None,
                (ssid, password) => Some(StationConfig::new(ssid, password).ok()?),
            },
            chosen_access_point: match (field()?, field()?) {
                ([], _) => None,
                (ssid, password) => {
                    let config = AccessPointConfig::new(ssid, password).ok()?;
                    let security = SECURITIES.get(usize::from(security))?.0;
                    let config = config.with_security(security).ok()?;
                    Some(config.with_channel(channel).ok()?)
                }
            },
        })
    }
}

fn security_named(name: &str) -> Result<Security, Refusal> {
    let mut usable = SECURITIES
        .iter()
        .filter(|(known, _)| *known != Security::Wep);
    let found = usable.find(|(_, known)| known.eq_ignore_ascii_case(name));
    found.map(|&(security, _)| security).ok_or(Refusal(
        400,
        "authmode must be OPEN, WPAPSK, WPA2PSK or WPAPSK/WPA2PSK",
    ))
}
