//! Chains of certificates, good and bad, below the examples' roots. `openssl` makes them.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const ALWAYS: (u32, u32) = (2020, 2060);

/// The server `NAME.lan` has `NAME.chain` and `NAME-key.pem`.
pub const SERVERS: [&str; 21] = [
    "rsa",
    "ec",
    "four",
    "other",
    "expired",
    "early",
    "stranger",
    "twin",
    "forged",
    "deep",
    "weak",
    "client",
    "under-old",
    "under-confined",
    "appliance",
    "bare",
    "under-lookalike",
    "huge",
    "under-for-mail",
    "under-confining",
    "loose",
];

pub struct Chains(PathBuf);

/// They are made once for each version of this file, since RSA keys take a while.
pub fn chains() -> &'static Chains {
    static CHAINS: OnceLock<Chains> = OnceLock::new();
    CHAINS.get_or_init(|| {
        use std::hash::{DefaultHasher, Hash, Hasher};
        let mut hasher = DefaultHasher::new();
        (include_str!("chains.rs"), include_str!("authority.cnf")).hash(&mut hasher);
        let keys = Path::new(ROOT).join("examples/test-only-keys");
        fs::read(keys.join("roots.pem")).unwrap().hash(&mut hasher);
        let scratch = Path::new(env!("CARGO_TARGET_TMPDIR"));
        let folder = scratch.join(format!("chains-{:x}", hasher.finish()));
        if !folder.exists() {
            let draft = tempfile::tempdir_in(scratch).unwrap();
            for entry in fs::read_dir(keys).unwrap().map(Result::unwrap) {
                fs::copy(entry.path(), draft.path().join(entry.file_name())).unwrap();
            }
            Chains(draft.path().into()).make();
            // Another run may have been faster.
            _ = fs::rename(draft.path(), &folder);
        }
        Chains(folder)
    })
}

impl Chains {
    pub fn path(&self, name: &str) -> PathBuf {
        self.0.join(name)
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    /// No argument holds a space.
    pub fn openssl(&self, arguments: &str) -> Command {
        let mut command = Command::new("openssl");
        command
            .current_dir(&self.0)
            .args(arguments.split_whitespace());
        command
    }

    #[track_caller]
    pub fn output(mut command: Command) -> Vec<u8> {
        let output = command.output().unwrap();
        let complaint = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success(), "{command:?}: {complaint}");
        output.stdout
    }

    fn key(&self, name: &str, kind: &str) {
        let options = match kind.strip_prefix("rsa") {
            Some(bits) => format!("RSA -pkeyopt rsa_keygen_bits:{bits}"),
            None => format!("EC -pkeyopt ec_paramgen_curve:{kind}"),
        };
        Self::output(self.openssl(&format!("genpkey -out {name}-key.pem -algorithm {options}")));
    }

    fn share_key(&self, name: &str, with: &str) {
        fs::write(
            self.path(&format!("{name}-key.pem")),
            self.read(&format!("{with}-key.pem")),
        )
        .unwrap();
    }

    /// `subject` is a common name, and for a server also its DNS name.
    fn sign(&self, name: &str, subject: &str, issuer: &str, kind: &str, years: (u32, u32)) {
        let mut request = self.openssl(&format!("req -new -key {name}-key.pem -out request -subj"));
        request.arg(format!("/C=US/O=Tests only/CN={subject}"));
        Self::output(request);
        let signer = match issuer == name {
            true => "-selfsign".to_owned(),
            false => format!("-cert {issuer}.pem"),
        };
        let digest = if issuer.contains("rsa") { 256 } else { 384 };
        let mut command = self.openssl(&format!(
            "ca -batch -notext -config authority.cnf -in request -out {name}.pem {signer} \
             -keyfile {issuer}-key.pem -extensions {kind} -md sha{digest} \
             -startdate {}0101000000Z -enddate {}0101000000Z",
            years.0, years.1
        ));
        let names = match name {
            "rsa" => format!("DNS:{subject},DNS:*.rsa.lan,IP:192.168.1.1"),
            // mbedTLS would take each of these.
            "loose" => format!("URI:{subject},DNS:*.lan,DNS:*.168.1.1,DNS:192.168.1.1"),
            _ => format!("DNS:{subject}"),
        };
        command.env("NAMES", names);
        command.env(
            "PADDING",
            "5A".repeat(if name == "huge" { 13_600 } else { 242 }),
        );
        Self::output(command);
    }

    fn authority(&self, name: &str, key: &str, subject: &str, issuer: &str, kind: &str) {
        self.key(name, key);
        self.sign(name, subject, issuer, kind, ALWAYS);
    }

    /// `issuers` are those that it sends, its own first. It has the key of `rsa.lan`, unless it has one.
    fn server(&self, name: &str, subject: &str, issuers: &[&str], years: (u32, u32)) {
        if !self.path(&format!("{name}-key.pem")).exists() {
            self.share_key(name, "rsa");
        }
        let kind = if name == "client" { "client" } else { "server" };
        self.sign(name, &format!("{subject}.lan"), issuers[0], kind, years);
        self.join(name, &[&[name], issuers].concat());
    }

    fn join(&self, name: &str, parts: &[&str]) {
        let parts = parts.iter().map(|part| self.read(&format!("{part}.pem")));
        fs::write(
            self.path(&format!("{name}.chain")),
            parts.collect::<Vec<_>>().concat(),
        )
        .unwrap();
    }

    fn split(&self, file: &Path, names: &[&str]) {
        let text = fs::read_to_string(file).unwrap();
        for (name, rest) in names.iter().zip(text.split("-----BEGIN").skip(1)) {
            fs::write(
                self.path(&format!("{name}.pem")),
                format!("-----BEGIN{rest}"),
            )
            .unwrap();
        }
    }

    fn make(&self) {
        fs::write(self.path("authority.cnf"), include_str!("authority.cnf")).unwrap();
        fs::write(self.path("index.txt"), "").unwrap();
        self.split(&self.path("roots.pem"), &["root-rsa", "root-ec"]);
        let odd = Path::new(ROOT).join("tests/firmware/roots/odd.pem");
        self.split(&odd, &["old", "confined", "appliance"]);
        for (name, kind) in [
            ("rsa", "rsa2048"),
            ("ec", "P-256"),
            ("four", "P-256"),
            ("weak", "rsa1024"),
        ] {
            self.key(name, kind);
        }
        let plain = |name, issuers: &[&str]| self.server(name, name, issuers, ALWAYS);

        self.authority("by-rsa", "rsa2048", "R1", "root-rsa", "intermediate");
        plain("rsa", &["by-rsa"]);
        self.authority("by-ec", "P-384", "E1", "root-ec", "intermediate");
        plain("ec", &["by-ec"]);
        // A new root below the EC one, which the RSA one has also signed.
        self.authority("young", "P-384", "Young root", "root-ec", "root");
        self.authority("by-young", "P-384", "Y1", "young", "intermediate");
        self.share_key("cross", "root-ec");
        self.sign("cross", "EC root", "root-rsa", "root", ALWAYS);
        plain("four", &["by-young", "young", "cross"]);

        self.server("other", "another", &["by-rsa"], ALWAYS);
        self.server("expired", "expired", &["by-rsa"], (2020, 2024));
        self.server("early", "early", &["by-rsa"], (2050, 2060));
        self.authority(
            "unknown-rsa",
            "rsa2048",
            "Unknown root",
            "unknown-rsa",
            "root",
        );
        plain("stranger", &["unknown-rsa"]);
        self.authority("twin-rsa", "rsa2048", "RSA root", "twin-rsa", "root");
        plain("twin", &["twin-rsa"]);
        plain("forged", &["rsa", "by-rsa"]);
        // One authority more than the intermediate's path length allows.
        self.share_key("sub-rsa", "rsa");
        self.sign("sub-rsa", "S1", "by-rsa", "intermediate", ALWAYS);
        plain("deep", &["sub-rsa", "by-rsa"]);
        self.share_key("lookalike-rsa", "rsa");
        self.sign("lookalike-rsa", "L1", "root-rsa", "lookalike", ALWAYS);
        plain("under-lookalike", &["lookalike-rsa"]);
        for (kind, server) in [
            ("for-mail", "under-for-mail"),
            ("confining", "under-confining"),
        ] {
            let name = format!("{kind}-rsa");
            self.share_key(&name, "rsa");
            self.sign(&name, kind, "root-rsa", kind, ALWAYS);
            self.server(server, server, &[&name], ALWAYS);
        }
        plain("loose", &["by-rsa"]);
        plain("weak", &["by-rsa"]);
        plain("client", &["by-rsa"]);
        plain("huge", &["by-rsa"]);
        plain("bare", &["by-rsa"]);
        self.join("bare", &["bare"]);
        for (root, server) in [("old", "under-old"), ("confined", "under-confined")] {
            self.share_key(root, "root-ec");
            plain(server, &[root]);
            self.join(server, &[server]);
        }
        self.share_key("appliance", "host");
        self.join("appliance", &["appliance"]);

        self.key("sensor", "P-256");
        self.server("sensor", "sensor", &["by-ec"], ALWAYS);
    }
}
