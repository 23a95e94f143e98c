use super::*;
use crate::base::Table;
use crate::library::Function;
use crate::netlist::NetId;

/// Simulates 64 patterns at once over one clock edge. Gates come after the gates that drive them.
fn tick(db: &Database, values: &mut Table<NetId, u64>) {
    let netlist = &db.netlist;
    let net = |inst, name: &str| {
        netlist.net_of(netlist.pin(inst, db.libraries.cells[netlist.insts[inst].cell].find_pin(name)?))
    };
    let is_register = |inst: &_| db.libraries.cells[netlist.insts[*inst].cell].is_sequential();
    let before = values.clone();
    for register in netlist.live_insts().filter(is_register) {
        values[net(register, "Q").unwrap()] = before[net(register, "D").unwrap()];
    }
    for gate in netlist.live_insts().filter(|inst| !is_register(inst)) {
        let cell = &db.libraries.cells[netlist.insts[gate].cell];
        let input = |leaf: &Function| match leaf {
            Function::Pin(pin) => values[netlist.net_of(netlist.pin(gate, *pin)).unwrap()],
            _ => unreachable!(),
        };
        let value = cell.pins[cell.find_pin("Y").unwrap()].function.as_ref().unwrap().simulate(&input);
        values[net(gate, "Y").unwrap()] = value;
    }
}

#[test]
fn the_multiplier_multiplies() {
    let mut db = Database::default();
    load(&mut db).unwrap();
    let (mut random, mut values) = (fastrand::Rng::with_seed(1), Table::filled(db.netlist.nets.len(), 0u64));
    let bit = |bus: &str, at: usize| db.netlist.find_net(&format!("{bus}[{at}]")).unwrap();
    for (bus, at) in ["a", "b"].into_iter().flat_map(|bus| (0..multiplier::BITS).map(move |at| (bus, at))) {
        values[bit(bus, at)] = random.u64(..) | 1;
    }
    (0..4).for_each(|_| tick(&db, &mut values));
    for pattern in 0..64 {
        let number = |bus, width| (0..width).map(|at| (values[bit(bus, at)] >> pattern & 1) << at).sum::<u64>();
        assert_eq!(number("p", 2 * multiplier::BITS), number("a", multiplier::BITS) * number("b", multiplier::BITS));
    }
}

#[test]
fn the_placement_is_legal() {
    let mut db = Database::default();
    load_placed(&mut db).unwrap();
    assert_eq!(crate::optimize::physical::legalize_placement(&mut db, false).unwrap().moved, 0);
}

#[test]
fn a_seed_fixes_the_random_circuit() {
    let cells = |seed| random(seed, 100).netlist.insts.values().iter().map(|inst| inst.cell).collect::<Vec<_>>();
    assert_eq!(cells(1), cells(1));
    assert_ne!(cells(1), cells(2));
    for gates in [0, 1, 5] {
        assert!(random(1, gates).netlist.insts.len() > gates);
    }
}
