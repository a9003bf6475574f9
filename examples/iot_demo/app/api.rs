//! What each command does.

use esp8266_nonos::system;

use super::json::{self, Value};
use super::reply::{Answer, Reply, Sequel};
use super::request::{Head, Refusal};
use super::route::{Change, NO_SUCH_COMMAND, Read};
use super::settings::Settings;
use super::{App, store, upgrade};

const SHORTEST_TOKEN: usize = 8;

impl App {
    pub fn authorise(&self, change: Change, head: &Head<'_>) -> Result<(), Reply> {
        if self.is_locked {
            return Err(store::Error::Unreadable.into());
        }
        let is_upgrade = matches!(change, Change::StartUpgrade | Change::FinishUpgrade);
        let refusal = match (self.settings.token.as_bytes(), head.token) {
            _ if head.is_cross_site => Refusal(403, "another site's page may change nothing"),
            ([], _) if is_upgrade => Refusal(403, "an upgrade needs a token: set one first"),
            ([], _) => return Ok(()),
            (token, Some(given)) if is_same_secret(token, given) => return Ok(()),
            (_, Some(_)) => Refusal(401, "the token is wrong"),
            (_, None) => Refusal(
                401,
                "this needs the token: send Authorization: Bearer TOKEN",
            ),
        };
        Err(refusal.into())
    }

    pub fn read(&mut self, read: Read) -> Answer {
        match read {
            Read::Page => Reply::page(),
            Read::Info => Reply::json(format_args!(
                "{{\"Version\":{{\"hardware\":\"ESP8266\",\"sdk_version\":\"{}\",\
                 \"iot_version\":\"{}\"}},\
                 \"Device\":{{\"product\":\"{}\",\"manufacturer\":\"esp8266-nonos\"}}}}",
                system::sdk_version(),
                env!("CARGO_PKG_VERSION"),
                self.device.product(),
            )),
            Read::Status => Reply::json(format_args!(
                r#"{{"Status":{{"status":{}}}}}"#,
                self.network.status() as u8
            )),
            Read::Scan => self.scan.summary(),
            Read::ScanPage(number) => self.scan.page(number),
            Read::ScanFinish => self.scan.forget(),
            Read::Wifi => self.network.describe(&self.settings),
            Read::Device => self.device.state(),
            Read::Token => Reply::json(format_args!(
                r#"{{"required":{}}}"#,
                !self.settings.token.is_empty()
            )),
            Read::Nothing => Reply::empty(),
            Read::Slot => upgrade::running_slot(),
        }
    }

    pub fn change(&mut self, change: Change, body: &[u8]) -> Answer {
        match change {
            Change::Device => self.device.change(Value::parse(body)?, &mut self.store),
            Change::Wifi => self.change_wifi(Value::parse(body)?),
            Change::Token => self.change_token(Value::parse(body)?),
            Change::Reboot => self.end_set_up(Sequel::Restart),
            Change::Sleep => {
                let time = self.device.sleep_time().ok_or(NO_SUCH_COMMAND)?;
                self.end_set_up(Sequel::Sleep(time))
            }
            Change::Reset => {
                self.restore_defaults()?;
                Reply::empty_then(Sequel::Restart)
            }
            Change::StartUpgrade => self.upgrade.expect(),
            Change::FinishUpgrade => self.upgrade.activate(),
        }
    }

    fn change_wifi(&mut self, request: Value<'_>) -> Answer {
        let mut new = self.settings.clone();
        let (station, access_point) = (request.find("Station")?, request.find("Softap")?);
        station
            .or(access_point)
            .ok_or(json::Error::Missing("Station or Softap"))?;
        if let Some(request) = station {
            new.change_station(request)?;
        }
        if let Some(request) = access_point {
            new.change_access_point(request)?;
        }
        let needs_restart = new.access_point() != self.settings.access_point();
        self.save(new)?;
        match station {
            _ if needs_restart => Reply::empty_then(Sequel::Restart),
            Some(_) => Reply::empty_then(Sequel::Join),
            None => Reply::empty(),
        }
    }

    fn change_token(&mut self, request: Value<'_>) -> Answer {
        let token = request.text("token")?;
        let token = token.ok_or(json::Error::Missing("token"))?;
        if (1..SHORTEST_TOKEN).contains(&token.len())
            || !token.bytes().all(|byte| byte.is_ascii_graphic())
        {
            let cause = "a token has 8 to 64 ASCII characters, and no space";
            return Err(Refusal(400, cause).into());
        }
        self.save(Settings {
            token,
            ..self.settings.clone()
        })?;
        self.read(Read::Token)
    }

    fn end_set_up(&mut self, sequel: Sequel) -> Answer {
        self.save(Settings {
            is_set_up: true,
            ..self.settings.clone()
        })?;
        Reply::empty_then(sequel)
    }
}

/// Takes as long wherever the two differ.
fn is_same_secret(secret: &[u8], given: &[u8]) -> bool {
    let pairs = secret.iter().zip(given);
    let difference = pairs.fold(0, |sum, (a, b)| core::hint::black_box(sum | (a ^ b)));
    difference == 0 && secret.len() == given.len()
}
