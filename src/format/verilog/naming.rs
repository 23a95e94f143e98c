//! Keeps flat names distinct, and spells them as Verilog.
//!
//! A flat name has no escapes. The exception is a name that would then be another object's: the scalar `\r[2] `
//! beside the bus `r` is `r\[2\]`, and `\u/n ` beside `n` inside the instance `u` is `u\/n`.

use std::borrow::Cow;

use hashbrown::{HashMap, HashSet};

use super::lexer::is_in_word;
use super::module::{InstanceId, Range, SignalId};
use super::plan::{Planned, Target};
use crate::base::Id;

/// The names in one module that need their escapes.
#[derive(Default)]
pub struct Clashes {
    pub signals: HashMap<SignalId, String>,
    pub instances: HashMap<InstanceId, String>,
}

impl Clashes {
    pub fn find(modules: &[Planned], index: usize) -> Self {
        let Planned { module, targets, .. } = &modules[index];
        let buses: HashMap<&str, Range> = module
            .signals
            .iter()
            .filter(|(_, signal)| signal.is_bus)
            .map(|(id, signal)| (module.signal_names.get(id), signal.range))
            .collect();
        let children = children(modules, index);
        let mut clashes = Self::default();
        if buses.is_empty() && !targets.values().iter().any(|target| matches!(target, Target::Module { .. })) {
            return clashes;
        }
        let mut below = Below { modules, children: HashMap::from([(index, children)]) };
        for (id, signal) in module.signals.iter() {
            let name = module.signal_names.get(id);
            if !signal.is_bus
                && split_bit(name).is_some_and(|(bus, at)| buses.get(bus).is_some_and(|range| range.contains(at)))
            {
                clashes.signals.insert(id, name.replace('[', "\\[").replace(']', "\\]"));
            } else if below.holds(index, name, true) {
                clashes.signals.insert(id, name.replace('/', "\\/"));
            }
        }
        for id in module.instances.ids() {
            let name = module.instance_names.get(id);
            if below.holds(index, name, false) {
                clashes.instances.insert(id, name.replace('/', "\\/"));
            }
        }
        clashes
    }
}

/// The module instances in a module, each with its place in the plan.
fn children<'m>(modules: &[Planned<'m>], index: usize) -> HashMap<&'m str, usize> {
    let Planned { module, targets, .. } = &modules[index];
    let child = |(at, instance): (usize, &super::module::Instance)| match targets[instance.shape] {
        Target::Module { index, .. } => Some((module.instance_names.get(InstanceId::new(at)), index)),
        Target::Leaf { .. } => None,
    };
    module.instances.values().iter().enumerate().filter_map(child).collect()
}

struct Below<'p, 'm> {
    modules: &'p [Planned<'m>],
    children: HashMap<usize, HashMap<&'m str, usize>>,
}

impl Below<'_, '_> {
    /// Whether `path` leads down from a module to a net, or to an instance.
    fn holds(&mut self, index: usize, path: &str, is_net: bool) -> bool {
        let mut pending = vec![(index, path)];
        let mut seen = HashSet::new();
        while let Some((index, path)) = pending.pop() {
            for (at, _) in path.match_indices('/') {
                let children = self.children.entry(index).or_insert_with(|| children(self.modules, index));
                let (Some(&child), rest) = (children.get(&path[..at]), &path[at + 1..]) else { continue };
                let module = self.modules[child].module;
                let has_net = || {
                    [Some(rest), split_bit(rest).map(|(bus, _)| bus)]
                        .into_iter()
                        .flatten()
                        .any(|name| module.signal_names.find(name).is_some())
                };
                if if is_net { has_net() } else { module.instance_names.find(rest).is_some() } {
                    return true;
                }
                if seen.insert((child, rest.len())) {
                    pending.push((child, rest));
                }
            }
        }
        false
    }
}

/// `d[3]` as `d` and 3.
pub fn split_bit(name: &str) -> Option<(&str, i32)> {
    let (bus, index) = name.strip_suffix(']')?.rsplit_once('[')?;
    Some((bus, index.parse().ok()?))
}

/// Those of IEEE 1364-2005, and the words that the parser takes from SystemVerilog.
const KEYWORDS: &str = "always always_comb always_ff always_latch and assign automatic begin buf bufif0 bufif1 case casex \
    casez cell cmos config deassign default defparam design disable edge else end endcase endconfig endfunction \
    endgenerate endmodule endprimitive endspecify endtable endtask event for force forever fork function generate genvar \
    highz0 highz1 if ifnone incdir include initial inout input instance integer join large liblist library localparam \
    logic macromodule medium module nand negedge nmos nor noshowcancelled not notif0 notif1 or output parameter pmos \
    posedge primitive pull0 pull1 pulldown pullup pulsestyle_ondetect pulsestyle_onevent rcmos real realtime reg release \
    repeat rnmos rpmos rtran rtranif0 rtranif1 scalared showcancelled signed small specify specparam strong0 strong1 \
    supply0 supply1 table task time timeprecision timeunit tran tranif0 tranif1 tri tri0 tri1 triand trior trireg unsigned \
    use uwire vectored wait wand weak0 weak1 while wire wor xnor xor";

/// A name as a Verilog identifier, escaped if it must be.
pub fn identifier(name: &str) -> Cow<'_, str> {
    static RESERVED: std::sync::LazyLock<HashSet<&str>> = std::sync::LazyLock::new(|| KEYWORDS.split(' ').collect());
    let is_simple = name.bytes().all(|byte| byte.is_ascii() && is_in_word(byte))
        && name.starts_with(|first: char| first == '_' || first.is_ascii_alphabetic());
    match is_simple && !RESERVED.contains(name) {
        true => Cow::Borrowed(name),
        false => Cow::Owned(format!("\\{} ", name.replace(|c: char| c <= ' ', "_"))),
    }
}
