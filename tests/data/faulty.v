// One of each thing that check_timing looks for.
module faulty (clk, other_clk, in1, in2, out, free);
  input clk, other_clk, in1, in2;
  output out, free;
  DFF_X1 timed (.D(in1), .CK(clk), .Q(n1));
  DFF_X1 unclocked (.D(n1), .CK(other_clk), .Q(free));
  DFF_X1 tied (.D(1'b0), .CK(clk), .Q());
  NAND2_X1 ring1 (.A(n1), .B(back), .Y(forth));
  NAND2_X1 ring2 (.A(forth), .B(nowhere), .Y(back));
  INV_X1 open (.A(), .Y());
  MYSTERY box (.I(in2), .O(boxed));
  DFF_X1 behind (.D(boxed), .CK(clk), .Q(out));
endmodule
