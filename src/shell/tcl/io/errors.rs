//! The system's errors and signals in Tcl's words, which scripts test with `try ... trap`.

use std::fmt::Display;
use std::io;

use rustix::io::Errno;
use rustix::process::Signal;

use super::super::{Unwind, coded, fault};

const ERRORS: &[(Errno, &str, &str)] = &[
    (Errno::ACCESS, "EACCES", "permission denied"),
    (Errno::AGAIN, "EAGAIN", "resource temporarily unavailable"),
    (Errno::BADF, "EBADF", "bad file number"),
    (Errno::BUSY, "EBUSY", "file busy"),
    (Errno::DQUOT, "EDQUOT", "disk quota exceeded"),
    (Errno::EXIST, "EEXIST", "file already exists"),
    (Errno::FBIG, "EFBIG", "file too large"),
    (Errno::INVAL, "EINVAL", "invalid argument"),
    (Errno::IO, "EIO", "I/O error"),
    (Errno::ISDIR, "EISDIR", "illegal operation on a directory"),
    (Errno::LOOP, "ELOOP", "too many levels of symbolic links"),
    (Errno::MFILE, "EMFILE", "too many open files"),
    (Errno::NAMETOOLONG, "ENAMETOOLONG", "file name too long"),
    (Errno::NOENT, "ENOENT", "no such file or directory"),
    (Errno::NOEXEC, "ENOEXEC", "exec format error"),
    (Errno::NOSPC, "ENOSPC", "no space left on device"),
    (Errno::NOTDIR, "ENOTDIR", "not a directory"),
    (Errno::NOTEMPTY, "EEXIST", "directory not empty"),
    (Errno::PERM, "EPERM", "not owner"),
    (Errno::PIPE, "EPIPE", "broken pipe"),
    (Errno::ROFS, "EROFS", "read-only file system"),
    (Errno::SPIPE, "ESPIPE", "invalid seek"),
    (Errno::TOOBIG, "E2BIG", "argument list too long"),
    (Errno::XDEV, "EXDEV", "cross-domain link"),
];

const SIGNALS: &[(Signal, &str, &str)] = &[
    (Signal::ABORT, "SIGABRT", "SIGABRT"),
    (Signal::ALARM, "SIGALRM", "alarm clock"),
    (Signal::BUS, "SIGBUS", "bus error"),
    (Signal::FPE, "SIGFPE", "floating-point exception"),
    (Signal::HUP, "SIGHUP", "hangup"),
    (Signal::ILL, "SIGILL", "illegal instruction"),
    (Signal::INT, "SIGINT", "interrupt"),
    (Signal::KILL, "SIGKILL", "kill signal"),
    (Signal::PIPE, "SIGPIPE", "write on pipe with no readers"),
    (Signal::QUIT, "SIGQUIT", "quit signal"),
    (Signal::SEGV, "SIGSEGV", "segmentation violation"),
    (Signal::TERM, "SIGTERM", "software termination signal"),
    (Signal::USR1, "SIGUSR1", "user-defined signal 1"),
    (Signal::USR2, "SIGUSR2", "user-defined signal 2"),
];

pub fn io_fault(doing: &str, name: impl Display, error: &io::Error) -> Unwind {
    match ERRORS.iter().find(|(number, ..)| Some(number.raw_os_error()) == error.raw_os_error()) {
        Some((_, id, cause)) => coded(format!("{doing} \"{name}\": {cause}"), ["POSIX", id, cause]),
        None => {
            let cause = error.to_string().to_lowercase();
            fault(format!("{doing} \"{name}\": {}", cause.split(" (os error").next().unwrap_or_default()))
        }
    }
}

/// Its name and its meaning.
pub fn describe_signal(number: i32) -> (&'static str, &'static str) {
    let known = SIGNALS.iter().find(|(signal, ..)| signal.as_raw() == number);
    known.map_or(("unknown signal", "unknown signal"), |(_, name, meaning)| (name, meaning))
}
