fn size_and_place_in_turns() {
    size_and_place_in_turns(#{})
}

// The baseline of PRECISE: size with the wires fixed, then move cells with the sizes fixed, until timing is met.
fn size_and_place_in_turns(options) {
    let options = with_defaults(options, #{ rounds: 10, max_area_increase: 3.0, target_slack: 0.0 });
    let before = report_qor();
    let area_cap = check_placement().cell_area * (1 + options.max_area_increase / 100.0);
    for round in 0..options.rounds {
        let room = max(0.0, 100 * (area_cap / check_placement().cell_area - 1));
        let settings = #{ algo: "lp", max_area_increase: room, target_slack: options.target_slack };
        optimize_placement(settings + #{ transforms: ["resize"] });
        optimize_placement(settings + #{ transforms: ["move"] });
        let after = report_qor();
        if after.worst_slack >= options.target_slack || (after.worst_slack <= before.worst_slack && after.tns <= before.tns) {
            break;
        }
        before = after;
    }
    qor("in_turns") + #{ wire_length: report_wire_length().steiner }
}
