//! The module instances that linking flattened.

use serde::{Deserialize, Serialize};

use super::{NetId, Netlist};
use crate::base::{Id, define_id};
use crate::library::Direction;

define_id!(
    /// An instance of a module, or the top module.
    ScopeId
);

impl ScopeId {
    pub fn top() -> Self {
        Self::new(0)
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Scope {
    /// The full path, empty for the top.
    pub path: String,
    pub module: String,
    pub parent: Option<ScopeId>,
    /// Empty for the top, whose pins are the netlist's ports.
    pub pins: Vec<ScopePin>,
}

/// One bit of a module instance's port.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ScopePin {
    pub name: String,
    pub direction: Direction,
    pub is_bus_bit: bool,
    pub net: Option<NetId>,
}

impl Netlist {
    /// Whether `inner` is `outer` or lies below it.
    pub fn is_within(&self, inner: ScopeId, outer: ScopeId) -> bool {
        std::iter::successors(Some(inner), |scope| self.scopes[*scope].parent).any(|scope| scope == outer)
    }
}
