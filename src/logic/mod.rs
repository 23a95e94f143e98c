//! Boolean logic: truth tables, graphs, cuts, matching and proofs. It knows nothing of timing or of netlists.

mod aig;
mod choices;
mod cuts;
mod decompose;
mod factor;
mod matching;
mod proof;
mod support;
#[cfg(test)]
mod tests;
mod truth;

pub use aig::{Aig, Lit, Node};
pub use choices::with_choices;
pub use cuts::{Cut, merged_cuts};
pub use decompose::{Part, Shape, shapes};
pub use matching::{Match, Matcher};
pub use proof::{ShouldStop, Verdict, prove};
pub use support::{WINDOW_INPUTS, Wide, project, supports};
pub use truth::{MOST_INPUTS, Truth};
