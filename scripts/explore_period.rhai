// Finds the shortest period of the loaded design, and what slower clocks would save.
//
//   slackline --demo -exit explore_period.rhai
//   slackline -exit load.tcl explore_period.rhai [-D clock=NAME]

let clock = main_clock(get_arg("clock", ())).name;
let shortest = what_if(|| shortest_period(#{ clock: clock }));
echo Shortest period: ${format_number(shortest, 4)}

let periods = [1.0, 1.05, 1.1, 1.25, 1.5].map(|factor| factor * shortest);
print_qor_table(power_sweep(periods, #{ clock: clock }));
