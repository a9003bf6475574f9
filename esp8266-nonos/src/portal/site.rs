//! The portal's routes.

use core::fmt::{self, Display, Write};
use core::net::Ipv4Addr;

use percent_encoding::{NON_ALPHANUMERIC, percent_encode};

use super::field::Kind;
use super::form::Form;
use super::http::{Reply, Request, UNAVAILABLE};
use super::json::{Quoted, Text};
use super::session::{Progress, Session};
use crate::constant::{FlashBytes, FlashStr};
use crate::wifi::{Interface, JoinError, Security, Ssid};
use crate::{flash_bytes, flash_str};

static PAGE: FlashBytes = flash_bytes!(include_bytes!("page.html"));

const OK: &str = "200 OK";

/// Whether a `Host` header names the chip itself, or a port forwarded to it. Any other name has come
/// here through the catch-all, as the probes of Android, iOS and Windows do.
fn is_direct(host: &[u8]) -> bool {
    let name = host.split(|&byte| byte == b':').next().unwrap_or_default();
    name == b"localhost" || name.iter().all(|byte| matches!(byte, b'0'..=b'9' | b'.'))
}

fn json(status: &'static str, write: &dyn Fn(&mut Text) -> fmt::Result) -> Reply {
    let mut text = Text::default();
    write(&mut text).map_or(UNAVAILABLE, |()| Reply::Json(status, text))
}

fn refuse(status: &'static str, why: &dyn Display) -> Reply {
    json(status, &|out| write!(out, r#"{{"error":{}}}"#, Quoted(why)))
}

fn explain(error: JoinError) -> FlashStr {
    match error {
        JoinError::WrongPassword => flash_str!("The Wi-Fi password seems to be wrong."),
        JoinError::NetworkNotFound => flash_str!(
            "The network was not found. Check its name, that it is in range, and that it offers \
             2.4 GHz with WPA2."
        ),
        JoinError::NoAddress => flash_str!("The router gave the device no address (DHCP)."),
        JoinError::Start(_) => flash_str!("The device could not start to join: "),
        _ => flash_str!("The router did not let the device in: "),
    }
}

/// The members by which the page shows a network, and names it byte for byte.
fn write_name(out: &mut Text, ssid: Ssid) -> fmt::Result {
    let text = ssid.to_str();
    let name = Quoted(text.as_ref().map_or(&ssid, |text| text));
    let id = percent_encode(ssid.as_bytes(), NON_ALPHANUMERIC);
    write!(out, r#""name":{name},"id":"{id}""#)
}

impl Session<'_> {
    /// A client that is not a guest of the access point may only read the status.
    pub fn respond(&self, request: &Request<'_>, is_guest: bool) -> Reply {
        let is_own_page = |origin: &[u8]| origin.strip_prefix(b"http://") == Some(request.host);
        let status = || json(OK, &|out| self.write_status(out));
        match (request.method, request.path) {
            _ if is_guest && !is_direct(request.host) => self.redirect(),
            ("GET", "/status") => {
                self.note_status_read();
                status()
            }
            _ if !is_guest || !request.origin.is_none_or(is_own_page) => {
                Reply::Plain("403 Forbidden")
            }
            ("GET" | "HEAD", "/") => Reply::Page(PAGE),
            ("GET", "/setup") => {
                self.note_use();
                json(OK, &|out| self.write_setup(out))
            }
            ("POST", "/scan") => {
                self.ask_for_scan();
                status()
            }
            ("POST", "/join") => self.join(Form(request.body)).unwrap_or_else(status),
            _ => self.redirect(),
        }
    }

    fn redirect(&self) -> Reply {
        let own = self.portal.wifi.ip_config(Interface::AccessPoint);
        Reply::Redirect(own.map_or(Ipv4Addr::UNSPECIFIED, |own| own.address))
    }

    /// Gives a reply only to refuse.
    fn join(&self, form: Form<'_>) -> Option<Reply> {
        let attempt = form.attempt();
        // The page asks again if the radio left before it had its answer.
        if attempt != 0 && attempt == self.attempt.get() {
            return None;
        }
        if let Progress::Trying | Progress::Saved = *self.progress.borrow() {
            let why = flash_str!("The device is busy with other settings.");
            return Some(refuse("409 Conflict", &why));
        }
        match form.settings(self.portal.fields, &self.networks.borrow()) {
            Ok(settings) => self.ask_to_try(attempt, settings),
            Err(why) => return Some(refuse("400 Bad Request", &why)),
        }
        None
    }

    fn write_status(&self, out: &mut Text) -> fmt::Result {
        let (attempt, scanning) = (self.attempt.get(), self.is_scan_wanted.get());
        write!(
            out,
            r#"{{"attempt":{attempt},"scanning":{scanning},"state":"#
        )?;
        let mut failed = |why: &dyn Display| write!(out, r#""failed","error":{}"#, Quoted(why));
        match &*self.progress.borrow() {
            Progress::Idle => out.write_str(r#""idle""#),
            Progress::Trying => out.write_str(r#""trying""#),
            &Progress::NotJoined(
                error @ (JoinError::WrongPassword
                | JoinError::NetworkNotFound
                | JoinError::NoAddress),
            ) => failed(&explain(error)),
            &Progress::NotJoined(error) => failed(&format_args!("{}{error}.", explain(error))),
            Progress::NotSaved(why) => failed(&format_args!("Nothing was saved: {}.", why.0)),
            Progress::Saved => out.write_str(r#""saved""#),
        }?;
        if let Some(config) = self.portal.wifi.ip_config(Interface::Station) {
            write!(out, r#","address":"{}""#, config.address)?;
        }
        out.write_char('}')
    }

    fn write_setup(&self, out: &mut Text) -> fmt::Result {
        let (portal, entered) = (self.portal, self.entered.borrow());
        let shown = entered.as_ref().or(self.saved);
        let own = portal.own_network.ssid();
        let title = Quoted(portal.title.as_ref().map_or(&own, |title| title));
        write!(out, r#"{{"title":{title},"own":{},"#, Quoted(&own))?;
        if let Some(shown) = shown {
            out.write_str(r#""network":{"#)?;
            write_name(out, shown.network().ssid())?;
            out.write_str("},")?;
        }
        out.write_str(r#""networks":["#)?;
        for (index, network) in self.networks.borrow().iter().enumerate() {
            out.write_str(if index == 0 { "{" } else { ",{" })?;
            write_name(out, network.ssid)?;
            let (rssi, is_open) = (i32::from(network.rssi), network.security == Security::Open);
            write!(out, r#","rssi":{rssi},"open":{is_open}}}"#)?;
        }
        out.write_str(r#"],"fields":["#)?;
        for (index, field) in portal.fields.iter().enumerate() {
            out.write_str(if index == 0 { "{" } else { ",{" })?;
            let stored = shown.and_then(|shown| shown.get(field.name));
            let mut value = stored.unwrap_or(field.default);
            let kind = match field.kind {
                Kind::Text => "text",
                Kind::Checkbox => "checkbox",
                Kind::Number(least, most) => {
                    write!(out, r#""min":{least},"max":{most},"#)?;
                    "number"
                }
                Kind::Secret => {
                    write!(out, r#""set":{},"#, !core::mem::take(&mut value).is_empty())?;
                    "password"
                }
            };
            write!(
                out,
                r#""type":"{kind}","name":{},"label":{},"value":{},"required":{}}}"#,
                Quoted(&field.name),
                Quoted(&field.label),
                Quoted(&value),
                field.is_required
            )?;
        }
        out.write_str(r#"],"status":"#)?;
        self.write_status(out)?;
        out.write_char('}')
    }
}
