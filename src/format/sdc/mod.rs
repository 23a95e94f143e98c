//! Writing SDC.
