//! The module instances that linking flattened.

use serde::{Deserialize, Serialize};

use super::{NetId, Netlist, PinId};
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

/// A module's instance, and a place among its pins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ModulePin {
    pub scope: ScopeId,
    pub at: u32,
}

impl Netlist {
    /// The empty path is the top's.
    pub fn find_scope(&self, path: &str) -> Option<ScopeId> {
        if path.is_empty() || self.scopes.len() < 2 {
            return self.scopes.ids().next().filter(|_| path.is_empty());
        }
        let by_path = || self.scopes.iter().rev().map(|(id, scope)| (scope.path.clone(), id)).collect();
        self.scopes_by_path.get_or_init(by_path).get(path).copied()
    }

    pub fn find_module_pin(&self, scope: ScopeId, name: &str) -> Option<ModulePin> {
        let at = self.scopes[scope].pins.iter().position(|pin| super::without_escapes(&pin.name) == name)?;
        Some(ModulePin { scope, at: at as u32 })
    }

    pub fn module_pin(&self, pin: ModulePin) -> &ScopePin {
        &self.scopes[pin.scope].pins[pin.at as usize]
    }

    /// A scope, and each above it up to the top.
    pub fn scopes_around(&self, scope: ScopeId) -> impl Iterator<Item = ScopeId> + '_ {
        std::iter::successors(Some(scope), |scope| self.scopes[*scope].parent)
    }

    /// The scope of a pin's instance, or the top for a port.
    pub fn scope_of(&self, pin: PinId) -> ScopeId {
        self.inst_of(pin).map_or(ScopeId::top(), |inst| self.insts[inst].scope)
    }

    /// The deepest scope that holds all of `scopes`.
    pub fn common_scope(&self, scopes: impl IntoIterator<Item = ScopeId>) -> ScopeId {
        let meet = |mut one: ScopeId, mut other: ScopeId| {
            // A scope comes after its parent.
            while one != other {
                let later = if one > other { &mut one } else { &mut other };
                *later = self.scopes[*later].parent.unwrap_or(ScopeId::top());
            }
            one
        };
        scopes.into_iter().reduce(meet).unwrap_or(ScopeId::top())
    }

    /// The full name of what is called `name` within `scope`.
    pub fn full_name(&self, scope: ScopeId, name: &str) -> String {
        match self.scopes[scope].path.as_str() {
            "" => name.to_owned(),
            path => format!("{path}/{name}"),
        }
    }

    /// The part of a full name that lies within `scope`.
    pub fn local_name<'a>(&self, scope: ScopeId, name: &'a str) -> &'a str {
        match self.scopes[scope].path.as_str() {
            "" => name,
            path => name.strip_prefix(path).and_then(|rest| rest.strip_prefix('/')).unwrap_or(name),
        }
    }

    /// Whether `inner` is `outer` or lies below it.
    pub fn is_within(&self, inner: ScopeId, outer: ScopeId) -> bool {
        self.scopes_around(inner).any(|scope| scope == outer)
    }
}
