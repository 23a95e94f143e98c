//! Channels and other programs: what a script reads and writes outside the interpreter.

mod channel;
mod encoding;
mod errors;
mod input;
mod output;
mod pipeline;

pub use channel::{Buffering, Channel, Channels, Translation};
pub use encoding::{Encoding, bytes_of, from_bytes};
pub use errors::io_fault;
pub use input::{Input, Wanted};
pub use output::{Output, Packing, flush_open_files};
pub use pipeline::{Pipeline, Running};

/// How long to wait for another program before looking for Ctrl-C again.
pub const PAUSE: std::time::Duration = std::time::Duration::from_millis(50);
