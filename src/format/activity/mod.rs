//! VCD and SAIF.
