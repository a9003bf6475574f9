//! The Ed25519 keys that sign updates, and `cargo nonos keygen`.

use std::fs::{self, File, OpenOptions};
use std::io::{ErrorKind, Read, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::{env, fmt};

use anyhow::{Context, Result, bail, ensure};
use ed25519_compact::{KeyPair, Seed, Signature};

use crate::project::{Program, Scope};
use crate::{Request, files, ui};

/// The secret key's file, in the package's folder.
pub const SECRET_FILE: &str = "update-key.secret";
/// The public key's file, beside it.
pub const PUBLIC_FILE: &str = "update-key.pub";

/// A file is one of these, which ends in the format's version, and then 64 hexadecimal digits.
const SECRET_TAG: &str = "nonos-secret-key-1";
const PUBLIC_TAG: &str = "nonos-public-key-1";

/// The key that signs.
pub struct SecretKey(KeyPair);

/// The key that firmware names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PublicKey([u8; 32]);

impl SecretKey {
    /// A new one, from the system's random numbers.
    ///
    /// # Errors
    ///
    /// If there are none.
    pub fn generate() -> Result<Self> {
        let mut seed = [0; 32];
        (File::open("/dev/urandom").and_then(|mut source| source.read_exact(&mut seed)))
            .context("cannot read /dev/urandom")?;
        Self::from_seed(seed)
    }

    /// Reads a file of `cargo nonos keygen`'s.
    ///
    /// # Errors
    ///
    /// If it cannot be read, or holds no secret key.
    pub fn read(path: &Path) -> Result<Self> {
        Self::from_seed(read_key(path, SECRET_TAG, "secret")?)
    }

    fn from_seed(seed: [u8; 32]) -> Result<Self> {
        ensure!(seed != [0; 32], "a secret key cannot be all zeros");
        Ok(Self(KeyPair::from_seed(Seed::new(seed))))
    }

    /// Its other half.
    pub fn public(&self) -> PublicKey {
        PublicKey(*self.0.pk)
    }

    pub(crate) fn sign(&self, digest: &[u8; 32]) -> [u8; 64] {
        *self.0.sk.sign(digest, None)
    }
}

impl PublicKey {
    fn read(path: &Path) -> Result<Self> {
        read_key(path, PUBLIC_TAG, "public").map(Self)
    }

    pub(crate) fn from_hex(text: &str) -> Option<Self> {
        from_hex(text).map(Self)
    }

    pub(crate) fn to_bytes(self) -> [u8; 32] {
        self.0
    }

    pub(crate) fn has_signed(&self, digest: &[u8; 32], signature: &[u8]) -> bool {
        let key = ed25519_compact::PublicKey::new(self.0);
        Signature::from_slice(signature).is_ok_and(|it| key.verify(digest, &it).is_ok())
    }
}

impl fmt::Display for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex(&self.0))
    }
}

pub(crate) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

fn from_hex(text: &str) -> Option<[u8; 32]> {
    let digits: Option<Vec<u32>> = text.chars().map(|digit| digit.to_digit(16)).collect();
    let digits: [u32; 64] = digits?.try_into().ok()?;
    Some(std::array::from_fn(|index| {
        (digits[2 * index] << 4 | digits[2 * index + 1]) as u8
    }))
}

fn read_key(path: &Path, tag: &str, kind: &str) -> Result<[u8; 32]> {
    let name = path.display();
    let bytes = fs::read(path).with_context(|| format!("cannot read the {kind} key {name}"))?;
    let text = String::from_utf8_lossy(&bytes);
    let digits = text.trim_start_matches('\u{feff}').strip_prefix(tag);
    digits
        .and_then(|digits| from_hex(digits.trim()))
        .with_context(|| {
            format!(
                "{name} is not a {kind} key from `cargo nonos keygen`: it is another file, or is \
                 damaged and needs its backup"
            )
        })
}

/// The keys of one build.
#[derive(Default)]
pub(crate) struct Keys {
    pub secret: Option<SecretKey>,
    pub public: Option<PublicKey>,
}

impl Keys {
    pub fn of(program: &Program, request: &Request) -> Result<Self> {
        if !program.layout.config.ota {
            return Ok(Self::default());
        }
        if let Some(path) = program.public_key.as_ref().filter(|path| !path.exists()) {
            bail!(
                "the `public-key` {} does not exist. `cargo nonos keygen` makes {PUBLIC_FILE}",
                path.display()
            );
        }
        let from_env = env::var_os("NONOS_SIGNING_KEY").filter(|path| !path.is_empty());
        let own = program.manifest_path.with_file_name(SECRET_FILE);
        let path = (request.signing_key.clone())
            .or(from_env.map(PathBuf::from))
            .or(own.exists().then_some(own));
        let public = program.public_key.as_deref().map(PublicKey::read);
        let keys = Self {
            secret: path.as_deref().map(SecretKey::read).transpose()?,
            public: public.transpose()?,
        };
        match (keys.public, &keys.secret) {
            _ if request.quiet => {}
            (Some(_), None) => ui::line(format_args!(
                "warning: there is no {SECRET_FILE}, so the updates are not signed, and devices \
                 that run this firmware will refuse them"
            )),
            (Some(public), Some(secret)) if secret.public() != public => ui::line(
                "warning: the updates are signed with another key than the `public-key` that they \
                 name. That is right only while you move devices to a new key",
            ),
            _ => {}
        }
        Ok(keys)
    }
}

/// Makes both keys' files in `dir`, and has git ignore the secret one. A secret key that is there
/// already is kept, and only what it lacks is made.
///
/// # Errors
///
/// If `dir` has the public key of another secret one, or cannot be written to.
pub fn create(dir: &Path) -> Result<PublicKey> {
    let (secret_path, public_path) = (dir.join(SECRET_FILE), dir.join(PUBLIC_FILE));
    let present = secret_path.exists().then(|| SecretKey::read(&secret_path));
    let present = present.transpose()?;
    if public_path.exists() {
        ensure!(
            present.as_ref().map(SecretKey::public) == Some(PublicKey::read(&public_path)?),
            "{} exists, but its secret key is not in {SECRET_FILE}. Devices that name it take no \
             other: copy that file here, or delete {PUBLIC_FILE} to start afresh",
            public_path.display()
        );
    }
    let write = || -> Result<PublicKey> {
        ignore_in_git(dir)?;
        let key = match present {
            Some(key) => key,
            None => {
                let key = SecretKey::generate()?;
                let mut options = OpenOptions::new();
                options.write(true).create_new(true).mode(0o600);
                let mut file = options.open(&secret_path)?;
                writeln!(file, "{SECRET_TAG} {}", hex(&key.0.sk.seed()[..]))?;
                file.sync_all()?;
                key
            }
        };
        let line = format!("{PUBLIC_TAG} {}\n", key.public());
        files::replace(&public_path, line.as_bytes())?;
        Ok(key.public())
    };
    write().with_context(|| format!("cannot write the keys to {}", dir.display()))
}

fn ignore_in_git(dir: &Path) -> Result<()> {
    let path = dir.join(".gitignore");
    let mut text = match fs::read(&path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Vec::new(),
        text => text?,
    };
    let mut lines = text.split(|&byte| byte == b'\n');
    if lines.any(|line| line.trim_ascii_end() == SECRET_FILE.as_bytes()) {
        return Ok(());
    }
    if text.last().is_some_and(|&last| last != b'\n') {
        text.push(b'\n');
    }
    writeln!(text, "{SECRET_FILE}")?;
    Ok(files::replace(&path, &text)?)
}

#[derive(clap::Args)]
pub(crate) struct KeygenCommand {
    /// The package that gets the key
    #[arg(short, long, value_name = "NAME")]
    package: Option<String>,
    /// The project's Cargo.toml
    #[arg(long, value_name = "PATH")]
    manifest_path: Option<PathBuf>,
}

impl KeygenCommand {
    pub fn execute(self) -> Result<()> {
        let request = Request {
            package: self.package,
            manifest_path: self.manifest_path,
            ..Request::default()
        };
        let dir = Scope::of(&request)?.package_dir()?;
        let path = dir.join(SECRET_FILE);
        let verb = if path.exists() { "Kept" } else { "Created" };
        create(&dir)?;
        ui::status(verb, format_args!("{}, which git ignores", path.display()));
        ui::line(format_args!(
            "Back it up: without it, a device that names {PUBLIC_FILE} can be updated only by cable.\n\
             To name it, turn on the `signed-updates` feature of esp8266-nonos, and add to \
             [package.metadata.nonos]:\n\n    public-key = \"{PUBLIC_FILE}\"\n"
        ));
        Ok(())
    }
}
