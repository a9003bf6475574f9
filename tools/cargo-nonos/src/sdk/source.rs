//! Reads the pinned files out of whatever form the user has the SDK in.
//!
//! Only names on the list are ever kept, so an archive cannot choose where its contents go.

use std::collections::BTreeMap;
use std::fs;
use std::io::{Cursor, ErrorKind, Read};
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, bail, ensure};

use super::pin;

/// The listed files that were found, by their path in the SDK.
pub type Files = BTreeMap<&'static str, Vec<u8>>;

/// No listed file comes near this size.
const FILE_LIMIT: u64 = 16 << 20;

pub fn read(path: &Path) -> Result<Files> {
    let name = path.display();
    if !path.is_dir() {
        let bytes = fs::read(path).with_context(|| {
            format!("cannot read {name}. --from takes a checkout, a git directory or an archive")
        })?;
        return read_archive(&bytes).with_context(|| {
            format!("{name} is not a whole .tar.gz or .zip archive of the SDK. Download it again")
        });
    }
    let files = read_tree(path)?;
    if !files.is_empty() {
        return Ok(files);
    }
    for git_dir in [path.to_owned(), path.join(".git")] {
        if git_dir.join("HEAD").is_file() {
            return read_git(&git_dir);
        }
    }
    // Unpacking an archive leaves the SDK one level down.
    for entry in fs::read_dir(path)?.flatten() {
        if entry.path().join("lib/libmain.a").is_file() {
            return read_tree(&entry.path());
        }
    }
    Ok(files)
}

pub fn read_tree(root: &Path) -> Result<Files> {
    let mut files = Files::new();
    for file in pin::files() {
        let path = root.join(file.path);
        match fs::read(&path) {
            Ok(bytes) => drop(files.insert(file.path, bytes)),
            Err(error)
                if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {}
            Err(error) => bail!("cannot read {}: {error}", path.display()),
        }
    }
    Ok(files)
}

fn read_git(git_dir: &Path) -> Result<Files> {
    let show = |object: &str| {
        Command::new("git")
            .arg("--git-dir")
            .arg(git_dir)
            .args(["cat-file", "-p", object])
            .env("GIT_NO_LAZY_FETCH", "1")
            .output()
            .map(|output| output.status.success().then_some(output.stdout))
            .context("cannot run git. Install it, or give --from a checkout or an archive")
    };
    // A copy with another history may still hold the right files; the checksums decide.
    let commit = pin::field("commit");
    let revision = if show(commit)?.is_some() {
        commit
    } else {
        "HEAD"
    };
    let mut files = Files::new();
    for file in pin::files() {
        if let Some(bytes) = show(&format!("{revision}:{}", file.path))? {
            files.insert(file.path, bytes);
        }
    }
    Ok(files)
}

pub fn read_archive(bytes: &[u8]) -> Result<Files> {
    let mut found = Candidates::default();
    if bytes.starts_with(b"PK") {
        let mut zip = zip::ZipArchive::new(Cursor::new(bytes))?;
        for index in 0..zip.len() {
            let entry = zip.by_index(index)?;
            found.offer(&entry.name().replace('\\', "/"), entry)?;
        }
    } else if bytes.starts_with(b"\x1f\x8b") {
        found.offer_tar(flate2::read::MultiGzDecoder::new(bytes))?;
    } else {
        ensure!(
            bytes.get(257..262) == Some(b"ustar"),
            "its format is not known"
        );
        found.offer_tar(bytes)?;
    }
    Ok(found
        .by_root
        .into_values()
        .max_by_key(Files::len)
        .unwrap_or_default())
}

/// Files with listed names, by the folder of the archive that would be the SDK's root. The SDK's
/// own subfolders repeat some names, so the root is the folder with the most.
#[derive(Default)]
struct Candidates {
    by_root: BTreeMap<String, Files>,
}

impl Candidates {
    fn offer_tar(&mut self, reader: impl Read) -> Result<()> {
        for entry in tar::Archive::new(reader).entries()? {
            let entry = entry?;
            let name = String::from_utf8_lossy(&entry.path_bytes()).into_owned();
            self.offer(&name, entry)?;
        }
        Ok(())
    }

    fn offer(&mut self, name: &str, contents: impl Read) -> Result<()> {
        let listed = pin::files().find_map(|file| {
            let root = name.strip_suffix(file.path)?;
            (root.is_empty() || root.ends_with('/')).then_some((root, file.path))
        });
        if let Some((root, path)) = listed {
            let mut bytes = Vec::new();
            contents.take(FILE_LIMIT).read_to_end(&mut bytes)?;
            self.by_root
                .entry(root.to_owned())
                .or_default()
                .insert(path, bytes);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    const ENTRIES: [(&str, &str); 4] = [
        ("SDK-3/third_party/include/mem.h", "decoy"),
        ("SDK-3/include/mem.h", "header"),
        ("SDK-3/lib/libmain.a", "archive"),
        ("SDK-3/lib/unlisted.a", "unlisted"),
    ];

    fn expected() -> Files {
        Files::from([
            ("include/mem.h", "header".into()),
            ("lib/libmain.a", "archive".into()),
        ])
    }

    #[test]
    fn a_tar_gz_gives_the_listed_files_under_its_root_and_a_cut_one_is_an_error() {
        let gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
        let mut tar = tar::Builder::new(gzip);
        for (name, text) in ENTRIES {
            let mut header = tar::Header::new_gnu();
            header.set_size(text.len() as u64);
            tar.append_data(&mut header, name, text.as_bytes()).unwrap();
        }
        let bytes = tar.into_inner().unwrap().finish().unwrap();
        assert_eq!(read_archive(&bytes).unwrap(), expected());
        assert!(read_archive(&bytes[..bytes.len() / 2]).is_err());
    }

    #[test]
    fn a_zip_does_too() {
        let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
        for (name, text) in ENTRIES {
            zip.start_file(name, zip::write::SimpleFileOptions::default())
                .unwrap();
            zip.write_all(text.as_bytes()).unwrap();
        }
        let bytes = zip.finish().unwrap().into_inner();
        assert_eq!(read_archive(&bytes).unwrap(), expected());
        assert!(read_archive(&bytes[..bytes.len() / 2]).is_err());
    }

    #[test]
    fn a_web_page_is_not_an_archive() {
        assert!(read_archive(b"<html>Please log in</html>").is_err());
    }
}
