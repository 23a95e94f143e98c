//! Solvers that know nothing of circuits.
