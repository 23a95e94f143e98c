//! The command table, one folder per family of commands.
//!
//! A command is declared once. Parsing, help, completion, both languages and the reference come from that declaration.

mod closure;
mod eco;
mod files;
mod framework;
pub mod objects;
pub mod opensta;
mod placement;
mod power;
pub mod primetime;
mod reports;
pub mod scenes;
mod sdc;
mod sizers;
mod sizing;
pub mod variables;

pub use framework::*;

/// A chapter of the help.
pub struct Family {
    pub title: &'static str,
    pub commands: &'static [Command],
}

pub const FAMILIES: &[Family] = &[
    Family { title: "Files", commands: files::COMMANDS },
    Family { title: "Constraints", commands: sdc::COMMANDS },
    Family { title: "Scenes", commands: scenes::COMMANDS },
    Family { title: "Objects", commands: objects::COMMANDS },
    Family { title: "Reports", commands: reports::COMMANDS },
    Family { title: "Power", commands: power::COMMANDS },
    Family { title: "Edits", commands: eco::COMMANDS },
    Family { title: "Timing closure", commands: closure::COMMANDS },
    Family { title: "Sizing", commands: sizing::COMMANDS },
    Family { title: "Recovery and repair", commands: sizers::COMMANDS },
    Family { title: "Placement", commands: placement::COMMANDS },
];
