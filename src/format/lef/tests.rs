use super::*;

const CELL: &str = "SITE s CLASS CORE ; SIZE 1 BY 2 ; END s
MACRO INV
  CLASS CORE ;# a comment with no space before it
  SIZE 2 BY 2 ; SITE s ;
  PIN A DIRECTION INPUT ; USE SIGNAL ;
    PORT LAYER m1 ; RECT ITERATE 0 0 1 1 DO 2 BY 3 STEP 1 0.5 ; END END A
  PIN Y END Y
  OBS LAYER m1 ; RECT 0 0 2 2 ; END
END INV
END LIBRARY
";

fn read(text: &str, known: &Technology) -> (Result<Technology>, usize) {
    let mut warnings = Warnings::default();
    (parse("f", text, known, &mut warnings), warnings.kept().len())
}

#[test]
fn damage_is_an_error_with_its_line_and_a_strange_keyword_a_warning() {
    let error =
        |old, new| read(&CELL.replacen(old, new, 1), &Technology::default()).0.unwrap_err().location.unwrap().line;
    for (old, new, line) in [
        ("  CLASS", "  CL%SS", 3),
        ("CORE ;#", "C0RE ;#", 3),
        ("SITE s ;", "SITE s", 4),
        ("DIRECTION", "DIRECTON", 5),
        ("SIGNAL", "po\u{fffd}er", 5),
        ("0 0 1 1", "0 0 1", 6),
        ("0 0 2 2", "0 0 2 z", 8),
        ("SIZE 2 BY 2 ;", "", 2),
        ("END LIBRARY", "qq zz 12 ;", 10),
    ] {
        assert_eq!(error(old, new), line, "{new}");
    }
    let (technology, warnings) = read(&CELL.replace("USE SIGNAL", "VENDORHINT 3"), &Technology::default());
    assert_eq!((technology.unwrap().macros.len(), warnings), (1, 1));
}

#[test]
fn supplements_come_in_any_order_and_joined_files_are_read_to_the_end() {
    let antennas = "MACRO INV PIN A ANTENNAGATEAREA 0.1 LAYER m1 ; END A END INV END LIBRARY\n";
    let more = "MACRO INV PIN Y PORT LAYER m1 ; RECT 1 1 2 2 ; END END Y END INV";
    let (technology, warnings) = read(&[antennas, CELL, antennas, more].concat(), &Technology::default());
    let inverter = &technology.unwrap().macros["INV"];
    let pins = [("A", 1.0), ("Y", 1.5)].map(|(name, at)| (name.to_owned(), Some(Microns { x: at, y: at })));
    assert_eq!((&inverter.pins[..], &inverter.sites[..], warnings), (&pins[..], &["s".to_owned()][..], 0));
}
