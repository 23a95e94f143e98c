module tiny (clk, in1, in2, out);
  input clk, in1, in2;
  output out;
  wire n1, n2, n3, n4, n5, n6;

  DFF_X1 r1 (.D(in1), .CK(clk), .Q(n1));
  DFF_X1 r2 (.D(in2), .CK(clk), .Q(n2));
  NAND2_X1 u1 (.A(n1), .B(n2), .Y(n3));
  INV_X1 u2 (.A(n3), .Y(n4));
  NOR2_X1 u3 (.A(n4), .B(n2), .Y(n5));
  DFF_X1 r3 (.D(n5), .CK(clk), .Q(n6));
  BUF_X1 u4 (.A(n6), .Y(out));
endmodule
