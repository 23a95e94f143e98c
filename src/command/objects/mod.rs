//! Design objects: finding them by name, pattern and connection, and reading their attributes.

mod arcs;
mod attributes;
mod collections;
mod cones;
mod filter;
mod index;
mod path_ends;
mod paths;
mod pattern;
mod properties;
mod queries;
mod relations;
mod resolve;
mod search;
mod timed;

pub use arcs::{FROM, TO, chosen_arcs};
pub use attributes::{EVERY_KIND, attribute, attribute_of, drive_resistance, intrinsic_delay};
pub use filter::Filter;
pub use path_ends::{PathEnd, PathPoint};
pub(crate) use paths::with_path_options;
pub use paths::{PATH_OPTIONS, PathPoints, path_points};
pub use pattern::{Pattern, Syntax};
pub use properties::{note_netlist, verilog_attribute, verilog_attributes};
pub use queries::ChosenDesign;
pub use relations::{as_pin, direction, driver_pins, leaf_insts, leaf_pins, net_of, pin_object, related, sorted_pins};
pub use resolve::{
    clocks, distinct, every, insts, lib_cells, linked_cell, nets, not_leaf, one, one_clock, one_inst, one_lib_cell,
    one_net, one_pin, pins, resolve,
};
pub use search::{cell_pins, current_scope};

use super::Command;

pub const COMMANDS: &[Command] = &[
    queries::GET_CELLS,
    queries::GET_PINS,
    queries::GET_NETS,
    queries::GET_PORTS,
    queries::GET_CLOCKS,
    queries::GET_LIBS,
    queries::GET_LIB_CELLS,
    queries::GET_LIB_PINS,
    arcs::GET_TIMING_EDGES,
    queries::ALL_INPUTS,
    queries::ALL_OUTPUTS,
    queries::ALL_CLOCKS,
    queries::ALL_CONNECTED,
    cones::ALL_REGISTERS,
    cones::ALL_FANIN,
    cones::ALL_FANOUT,
    queries::CURRENT_DESIGN,
    queries::CURRENT_INSTANCE,
    collections::SIZEOF,
    collections::ADD,
    collections::REMOVE,
    collections::COMPARE,
    collections::COPY,
    collections::INDEX,
    collections::FILTER,
    collections::SORT,
    collections::FULL_NAME,
    collections::NAME,
    collections::GET_ATTRIBUTE,
    collections::LIST_ATTRIBUTES,
    properties::DEFINE_PROPERTY,
    properties::SET_PROPERTY,
];
