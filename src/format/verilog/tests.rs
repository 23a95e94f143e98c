//! Tests of reading, linking and writing Verilog.
