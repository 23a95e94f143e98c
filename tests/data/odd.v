`timescale 1ns / 1ps
`define WIDTH 4
/* Legal Verilog that readers get wrong; for odd.lib;
   GATE in_a_comment (); */
module blk (input a, b, output y);
  (* keep, note = "*)" *) GATE #(.W(2)) g (.A(a), .B(b), .C(n), .Y(y));
  specify (a *> y) = 1; endspecify
endmodule

module odd (in, out, r, \r[2] , up, .pair({p, q[1:0]}), s,
`ifdef POWER
  vdd,
`endif
  clk);
  input in, s, clk, \r[2] ;
  output out, p;
  input [`WIDTH-1:0] r;
  output [1:0] q;
  output [0:3] up;
  wire [1:-2] low;
  wire [2:0] \u/r ;
  wire \a/n , one, two;

  assign out = in;
  assign {p, q[1:0]} = {s, 2'b01};
  assign one = two, two = one;
  blk a (\r[2] , , \a/n ), b (.y(\u/r [2]), .a(r[2]), .b(1'b1));
  GATE \wire (.A(0), .B(), .C(loop), .Y(loop), .VDD(vdd));
  GATE by_place (one, \a/n , \u/r [2], s);
  RAM ram (.CK(clk), .D({{2{in}}, low[-1:-2]}), .Q(up));
  TAP t0 (), t1 ();
  IP ip (.X(low[1:0]), .Z(r[0]));
endmodule
