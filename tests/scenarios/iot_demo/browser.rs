//! Headless Chromium, driven through its DevTools pipe.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::MetadataExt;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::thread;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::harness::{Bench, ms, secs};

/// With these it speaks to 127.0.0.1 and to nothing else.
const FLAGS: [&str; 11] = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--disable-dev-shm-usage",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--remote-debugging-pipe",
];

pub struct Browser<'a> {
    pub bench: &'a mut Bench,
    process: Child,
    messages: Receiver<Value>,
    session: Option<Value>,
    calls: u64,
    _profile: TempDir,
}

impl<'a> Browser<'a> {
    /// Shows the page at the bench's first forward.
    pub fn open(bench: &'a mut Bench) -> Self {
        let profile = TempDir::new().unwrap();
        let is_root = profile.path().metadata().unwrap().uid() == 0;
        let mut process = Command::new("sh")
            .args(["-c", r#"exec chromium "$@" 3<&0 4>&1 >/dev/null"#, "sh"])
            .args(FLAGS)
            .arg(format!("--user-data-dir={}", profile.path().display()))
            // It does not start as root with its sandbox.
            .args(is_root.then_some("--no-sandbox"))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        let (sender, messages) = mpsc::channel();
        let output = BufReader::new(process.stdout.take().unwrap()).split(0);
        thread::spawn(move || {
            let mut output = output.map_while(Result::ok);
            output.try_for_each(|message| sender.send(serde_json::from_slice(&message).unwrap()))
        });
        bench.patience = secs(180);
        let url = format!("http://127.0.0.1:{}/", bench.lan().forwards()[0].host_port);
        let mut browser = Self {
            bench,
            process,
            messages,
            session: None,
            calls: 0,
            _profile: profile,
        };
        let mut tab = browser.call("Target.createTarget", json!({"url": "about:blank"}));
        tab["flatten"] = true.into();
        browser.session = Some(browser.call("Target.attachToTarget", tab)["sessionId"].take());
        browser.call("Page.navigate", json!({"url": url}));
        browser
    }

    #[track_caller]
    pub fn call(&mut self, method: &str, parameters: Value) -> Value {
        self.calls += 1;
        let mut message = json!({"id": self.calls, "method": method, "params": parameters});
        if let Some(session) = &self.session {
            message["sessionId"] = session.clone();
        }
        write!(self.process.stdin.as_ref().unwrap(), "{message}\0").unwrap();
        let mut reply = self.bench.wait_for(method, |_| {
            self.messages
                .try_iter()
                .find(|reply| reply["id"] == self.calls)
        });
        assert!(reply["error"].is_null(), "{reply}");
        reply["result"].take()
    }

    /// The value of a script, or null if it throws.
    #[track_caller]
    pub fn evaluate(&mut self, script: &str) -> Value {
        let parameters = json!({"expression": script, "returnByValue": true});
        self.call("Runtime.evaluate", parameters)["result"]["value"].take()
    }

    /// Waits until the page shows `text`.
    #[track_caller]
    pub fn see(&mut self, text: &str) {
        let end = self.bench.now() + self.bench.patience;
        loop {
            let shown = self.evaluate("document.body.innerText");
            if shown.as_str().is_some_and(|shown| shown.contains(text)) {
                return;
            }
            assert!(self.bench.now() < end, "{text:?} is not in {shown}");
            self.bench.wait(ms(100));
        }
    }

    /// With the mouse, in the element's middle.
    #[track_caller]
    pub fn click(&mut self, selector: &str) {
        let mut event = self.evaluate(&format!(
            "{{ const element = document.querySelector({}); element.scrollIntoView({{block: 'center'}});
               const box = element.getBoundingClientRect();
               ({{x: box.x + box.width / 2, y: box.y + box.height / 2, button: 'left', clickCount: 1}}) }}",
            json!(selector)
        ));
        assert!(event.is_object(), "there is no {selector}");
        for kind in ["mousePressed", "mouseReleased"] {
            event["type"] = kind.into();
            self.call("Input.dispatchMouseEvent", event.clone());
        }
    }

    #[track_caller]
    pub fn type_in(&mut self, selector: &str, text: &str) {
        self.click(selector);
        self.call("Input.insertText", json!({"text": text}));
    }
}

impl Drop for Browser<'_> {
    /// Chromium ends when its pipe does, and `wait` closes that.
    fn drop(&mut self) {
        if thread::panicking() {
            let _ = self.process.kill();
        }
        let _ = self.process.wait();
    }
}
