// Quality of results, as rows to collect and tables to print.

// The design as it stands: the data of `report_qor`, with a label.
fn qor(label) {
    report_qor() + #{ label: label }
}

fn meets_timing() {
    report_wns() >= 0.0
}

// The rows as aligned text, with the usual columns.
fn qor_table(rows) {
    let columns = ["label", "period", "wns", "tns", "violations", "leakage", "area"];
    qor_table(rows, columns.filter(|column| rows.some(|row| column in row)))
}

fn qor_table(rows, columns) {
    let lines = [columns];
    for row in rows {
        lines.push(columns.map(|column| qor_cell(row.get(column))));
    }
    let widths = columns.map(|column, at| lines.reduce(|widest, line| max(widest, line[at].len()), 0));
    let text = "";
    for line in lines {
        for (cell, at) in line {
            let padding = "";
            padding.pad(widths[at] - cell.len(), ' ');
            text += if at == 0 { cell + padding } else { "  " + padding + cell };
        }
        text += "\n";
    }
    text
}

fn print_qor_table(rows) {
    echo(qor_table(rows), #{ nonewline: true });
}

fn qor_cell(value) {
    switch type_of(value) {
        "()" => "-",
        "f64" => format_number(value),
        _ => value.to_string(),
    }
}
