//! What a method and a URL ask for.

use super::request::{Refusal, number};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Route {
    Read(Read),
    /// Needs the token, once there is one.
    Change(Change),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Read {
    Page,
    Info,
    Status,
    Scan,
    ScanPage(u32),
    ScanFinish,
    Wifi,
    Device,
    Token,
    Nothing,
    Slot,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    Wifi,
    Device,
    Token,
    Reboot,
    Sleep,
    Reset,
    StartUpgrade,
    FinishUpgrade,
}

pub const NOT_FOUND: Refusal = Refusal(404, "there is no such page");
pub const NO_SUCH_COMMAND: Refusal = Refusal(400, "this device has no such command");

impl Route {
    /// `device` is the command of this kind of device.
    pub fn of(method: &str, target: &str, device: &str) -> Result<Self, Refusal> {
        // Clients that think they speak to a proxy send the whole URL.
        let target = match target.strip_prefix("http://") {
            Some(rest) => rest.find('/').map_or("/", |start| &rest[start..]),
            None => target,
        };
        let (path, query) = target.split_once('?').unwrap_or((target, ""));
        let parameter = |wanted: &str| {
            let pairs = query.split('&');
            let mut pairs = pairs.map(|pair| pair.split_once('=').unwrap_or((pair, "")));
            pairs.find_map(|(name, value)| (name == wanted).then_some(value))
        };
        let scan = || match (parameter("page"), parameter("finish")) {
            (Some(page), _) => number(page.as_bytes())
                .map(Read::ScanPage)
                .ok_or(Refusal(400, "page is not a number")),
            (None, Some(_)) => Ok(Read::ScanFinish),
            (None, None) => Ok(Read::Scan),
        };
        let (read, change) = match (path, parameter("command").unwrap_or_default()) {
            ("/", _) => (Some(Read::Page), None),
            ("/client", "info") => (Some(Read::Info), None),
            ("/client", "status") => (Some(Read::Status), None),
            ("/client", "scan") => (Some(scan()?), None),
            ("/config", "wifi") => (Some(Read::Wifi), Some(Change::Wifi)),
            ("/config", "token") => (Some(Read::Token), Some(Change::Token)),
            ("/config", "reboot") => (Some(Read::Nothing), Some(Change::Reboot)),
            ("/config", "sleep") => (None, Some(Change::Sleep)),
            ("/config", "reset") => (None, Some(Change::Reset)),
            ("/config", command) if command == device => (Some(Read::Device), Some(Change::Device)),
            ("/upgrade", "getuser") => (Some(Read::Slot), None),
            ("/upgrade", "start") => (None, Some(Change::StartUpgrade)),
            ("/upgrade", "reset") => (None, Some(Change::FinishUpgrade)),
            ("/client" | "/config" | "/upgrade", _) => return Err(NO_SUCH_COMMAND),
            _ => return Err(NOT_FOUND),
        };
        match (method, read, change) {
            ("GET" | "HEAD", Some(read), _) => Ok(Self::Read(read)),
            ("POST", _, Some(change)) => Ok(Self::Change(change)),
            (_, None, _) => Err(Refusal(405, "use POST")),
            (_, _, None) => Err(Refusal(405, "use GET")),
            _ => Err(Refusal(405, "use GET or POST")),
        }
    }
}
