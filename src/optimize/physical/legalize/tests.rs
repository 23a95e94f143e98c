use fastrand::Rng;

use crate::design::{Contents, Database};
use crate::layout::{
    Floorplan, Macro, MacroClass, Microns, Orientation, Place, Point, Rect, Region, Row, Status, Technology,
};
use crate::library::{Cell, Library};
use crate::netlist::{InstId, Netlist, ScopeId};
use crate::optimize::physical::{Room, die, legalize_placement};

const SITE: Point = Point::new(10, 50);

/// Rows of sites, and cells named `WxH` by their sites and rows.
fn empty_die(sites: i32, rows: i32, blockages: Vec<Rect>) -> Database {
    let (mut technology, mut cells) = (Technology::default(), Vec::new());
    let shapes =
        (1..=12).flat_map(|width| [1, 2].map(|height| (format!("{width}x{height}"), width, height, MacroClass::Core)));
    for (name, width, height, class) in shapes.chain([("fill".to_owned(), 1, 1, MacroClass::Spacer)]) {
        let size = Microns { x: f64::from(width * SITE.x), y: f64::from(height * SITE.y) };
        technology.macros.insert(name.clone(), Macro { class, size, ..Macro::default() });
        cells.push(Cell { name, ..Cell::default() });
    }
    let mut floorplan = Floorplan { units_per_micron: 1, blockages, ..Floorplan::default() };
    let orientation = |line: i32| if line % 2 == 0 { Orientation::N } else { Orientation::FS };
    let row = |line| Row {
        origin: Point::new(0, line * SITE.y),
        sites,
        site: SITE,
        orientation: orientation(line),
        kind: None,
    };
    floorplan.set_rows((0..rows).map(row).collect());
    let mut contents = Contents { netlist: Netlist::new("top"), ..Contents::default() };
    contents.libraries.add(Library::default(), cells);
    (contents.layout.technology, contents.layout.floorplan) = (technology.into(), Some(floorplan.into()));
    contents.into()
}

fn add(db: &mut Database, cell: &str, at: Point, status: Status) -> InstId {
    let cell = db.libraries.find(cell).unwrap();
    let inst = db.create_inst(&format!("u{}", db.netlist.insts.len()), cell, ScopeId::top());
    db.edit_layout(|layout| layout.set_place(inst, Place { at, orientation: Orientation::N, status, cell }));
    inst
}

fn corner(db: &Database, inst: InstId) -> Point {
    db.layout.place(inst).unwrap().at
}

#[test]
fn any_heap_of_cells_becomes_legal_and_then_stays_put() {
    for seed in 0..60 {
        let mut rng = Rng::with_seed(seed);
        let (sites, rows) = (rng.i32(60..200), rng.i32(6..20));
        let mut anywhere =
            |spread: i32| Point::new(rng.i32(-40..sites * SITE.x) / spread, rng.i32(-40..rows * SITE.y) / spread);
        let mut db = empty_die(sites, rows, vec![Rect::sized(anywhere(1), Point::new(95, 120))]);
        let fixed_at = anywhere(1);
        let fixed = add(&mut db, "9x2", fixed_at, Status::Fixed);
        let (mut left, mut sizes) = ((sites * rows - 60) * [50, 80, 92][seed as usize % 3] / 100, Rng::with_seed(seed));
        while left > 0 {
            let (width, height) = (sizes.i32(1..8), if sizes.u8(..40) == 0 { 2 } else { 1 });
            add(&mut db, &format!("{width}x{height}"), anywhere(1 + seed as i32 % 4), Status::Placed);
            left -= width * height;
        }
        legalize_placement(&mut db, false).unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        assert_eq!((die(&db).unwrap().faults(), corner(&db, fixed)), (vec![], fixed_at), "seed {seed}");
        assert_eq!(legalize_placement(&mut db, false).unwrap().moved, 0, "seed {seed}");
    }
}

#[test]
fn a_full_row_sheds_a_cell_to_the_next_and_does_not_shift_from_end_to_end() {
    let mut db = empty_die(410, 2, Vec::new());
    let cells: Vec<_> = (0..100).map(|at| add(&mut db, "4x1", Point::new(40 * at, 0), Status::Placed)).collect();
    db.resize(cells[10], db.libraries.find("8x1").unwrap());
    let done = legalize_placement(&mut db, false).unwrap();
    // Pushing along the row would move 89 cells by 40 each.
    assert!(done.moved <= 8 && done.total_move <= 300.0 && die(&db).unwrap().faults().is_empty(), "{done:?}");
}

#[test]
fn a_wider_cell_takes_the_place_of_fillers_and_is_priced_by_what_it_must_push() {
    let mut db = empty_die(12, 1, Vec::new());
    db.edit_layout(|layout| {
        layout.wire_rc =
            Some(crate::layout::WireRc { resistance: Default::default(), capacitance: crate::base::Capacitance(1.0) })
    });
    let grown = add(&mut db, "2x1", Point::default(), Status::Placed);
    [2, 3, 11].into_iter().for_each(|site| _ = add(&mut db, "fill", Point::new(site * SITE.x, 0), Status::Placed));
    let fixed_width = add(&mut db, "3x1", Point::new(40, 0), Status::Placed);
    let (room, cell) = (Room::new(&db).unwrap().unwrap(), |name| db.libraries.find(name).unwrap());
    assert_eq!([cell("4x1"), cell("5x1")].map(|cell| room.added_wire(grown, cell).0), [0.0, 10.0]);
    assert_eq!([cell("4x1"), cell("5x1")].map(|cell| room.widths_pushed(grown, cell)), [0.0, 0.5]);
    db.resize(grown, cell("5x1"));
    let done = legalize_placement(&mut db, false).unwrap();
    assert_eq!((done.fillers_removed, corner(&db, fixed_width)), (2, Point::new(50, 0)));
}

#[test]
fn cells_end_within_their_region_outside_fences_and_clear_of_soft_blockages() {
    let rect = |from: i32, to: i32| Rect { low: Point::new(from, 0), high: Point::new(to, 4 * SITE.y) };
    for seed in 0..20 {
        let (mut rng, mut db) = (Rng::with_seed(seed), empty_die(100, 4, Vec::new()));
        let mut cell = || add(&mut db, "3x1", Point::new(rng.i32(0..770), rng.i32(0..150)), Status::Placed);
        let cells: Vec<InstId> = (0..60).map(|_| cell()).collect();
        db.edit_layout(|layout| {
            let floorplan = std::sync::Arc::make_mut(layout.floorplan.as_mut().unwrap());
            let fence =
                floorplan.regions.push(Region { rects: vec![rect(200, 400)], is_fence: true, ..Region::default() });
            floorplan.members = (0..cells.len()).map(|at| (at % 4 == 0).then_some(fence)).collect();
            floorplan.soft_blockages = vec![rect(800, 1000)];
        });
        legalize_placement(&mut db, false).unwrap();
        for (at, x) in cells.iter().map(|inst| corner(&db, *inst).x).enumerate() {
            assert!(x <= 770 && (171..400).contains(&x) == (at % 4 == 0), "seed {seed}");
        }
        assert_eq!(die(&db).unwrap().faults(), []);
    }
}

#[test]
fn a_die_with_no_room_names_a_cell_and_nothing_moves() {
    let mut db = empty_die(10, 2, Vec::new());
    let cells = ["6x1", "6x1", "7x1"].map(|cell| add(&mut db, cell, Point::default(), Status::Placed));
    let error = legalize_placement(&mut db, false).unwrap_err();
    assert!(error.message.starts_with("the die has no room for `u"), "{error}");
    assert!(cells.iter().all(|inst| corner(&db, *inst) == Point::default()));
}
