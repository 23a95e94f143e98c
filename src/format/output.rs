//! The one way out for every file.
//!
//! Invariant: whatever happens during a write, the path holds either its old contents or all of the new.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use flate2::Compression;
use flate2::write::GzEncoder;

use super::input::cause;
use crate::base::{Diagnostic, Result};

/// Replaces the file with what `contents` writes, packed if the name ends in `.gz`.
pub fn write(path: impl AsRef<Path>, contents: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let path = path.as_ref();
    let packed = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz"));
    let fill = |sink: &mut dyn Write| {
        if !packed {
            return buffered(sink, contents);
        }
        let mut encoder = GzEncoder::new(sink, Compression::new(3));
        buffered(&mut encoder, contents)?;
        encoder.finish()?.flush()
    };
    let outcome = destination(path).and_then(|destination| match destination {
        Destination::Stdout => fill(&mut io::stdout()),
        Destination::Stderr => fill(&mut io::stderr()),
        Destination::Device => fill(&mut OpenOptions::new().append(true).open(path)?),
        Destination::File(file) => replace(&file, fill),
    });
    outcome.map_err(|error| unwritable(path, &error))
}

pub fn unwritable(path: &Path, error: &io::Error) -> Diagnostic {
    Diagnostic::error(format!("cannot write `{}`: {}", path.display(), cause(error)))
}

pub fn write_text(path: impl AsRef<Path>, text: &str) -> Result<()> {
    write(path, |out| out.write_all(text.as_bytes()))
}

fn buffered(sink: &mut dyn Write, contents: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let mut out = BufWriter::with_capacity(128 << 10, sink);
    contents(&mut out)?;
    out.flush()
}

enum Destination {
    Stdout,
    Stderr,
    /// A pipe, a terminal or an open descriptor, which cannot be replaced.
    Device,
    /// Where the path leads, past any symbolic links.
    File(PathBuf),
}

fn destination(path: &Path) -> io::Result<Destination> {
    const MAX_LINKS: usize = 40;
    let mut path = path.to_owned();
    for _ in 0..MAX_LINKS {
        match path.to_str() {
            Some("/dev/stdout" | "/dev/fd/1" | "/proc/self/fd/1") => return Ok(Destination::Stdout),
            Some("/dev/stderr" | "/dev/fd/2" | "/proc/self/fd/2") => return Ok(Destination::Stderr),
            _ if path.starts_with("/dev/fd") || path.starts_with("/proc") => return Ok(Destination::Device),
            _ => {}
        }
        match fs::symlink_metadata(&path) {
            Ok(found) if found.is_symlink() => path = folder_of(&path).join(fs::read_link(&path)?),
            Ok(found) if found.is_dir() => return Err(io::Error::other("it is a folder")),
            Ok(found) if !found.is_file() => return Ok(Destination::Device),
            _ => return Ok(Destination::File(path)),
        }
    }
    Err(io::Error::other("its symbolic links form a loop"))
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn replace(path: &Path, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    // A rename would replace even a file that its owner has protected.
    let old_permissions = match OpenOptions::new().write(true).open(path) {
        Ok(old) => Some(old.metadata()?.permissions()),
        Err(error) if error.kind() == io::ErrorKind::NotFound => None,
        Err(error) => return Err(error),
    };
    // Made by hand, so that it gets the user's usual permissions and not those of a secret.
    let mut draft =
        tempfile::Builder::new().prefix(".slackline-").make_in(folder_of(path), |at| File::create_new(at))?;
    if let Some(permissions) = old_permissions {
        // Some file systems keep no permissions, and the contents matter more.
        draft.as_file().set_permissions(permissions).ok();
    }
    fill(draft.as_file_mut())?;
    // A network file system may report a full disk only now.
    draft.as_file().sync_data()?;
    draft.persist(path).map(drop).map_err(|failure| failure.error)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_write_leaves_the_old_file_and_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("out.v");
        write_text(&path, "old").unwrap();
        let outcome = write(&path, |out| out.write_all(&[b'x'; 1 << 20]).and(Err(io::ErrorKind::StorageFull.into())));
        assert!(outcome.unwrap_err().message.ends_with("out.v`: no storage space"));
        assert_eq!(fs::read_to_string(&path).unwrap(), "old");
        assert_eq!(folder.path().read_dir().unwrap().count(), 1);
    }

    #[cfg(unix)]
    #[test]
    fn a_link_and_the_permissions_survive() {
        use std::os::unix::fs::{PermissionsExt, symlink};
        let folder = tempfile::tempdir().unwrap();
        let (file, link) = (folder.path().join("file"), folder.path().join("link"));
        symlink("file", &link).unwrap();
        write_text(&link, "old").unwrap();
        fs::set_permissions(&file, fs::Permissions::from_mode(0o640)).unwrap();
        write_text(&link, "new").unwrap();
        assert!(link.is_symlink());
        assert_eq!(fs::read_to_string(&file).unwrap(), "new");
        assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o640);
    }
}
