// One of each structure that constraints speak of.
module stage (clk, d, q);
  input clk;
  input [1:0] d;
  output q;
  DFF r0 (.CK(clk), .D(d[0]), .Q(n0));
  DFF r1 (.CK(clk), .D(d[1]), .Q(n1));
  XOR2 x (.A(n0), .B(n1), .Y(q));
endmodule

module features (clk, clk2, rst_n, sel, en, d, y, z, thru);
  input clk, clk2, rst_n, sel, en;
  input [3:0] d;
  output [1:0] y;
  output z, thru;

  BUF root (.A(clk), .Y(ck));
  BUF leaf (.A(ck), .Y(ck_leaf));
  INV flip (.A(ck), .Y(ck_n));
  AND2 gate (.A(ck), .B(enable), .Y(ck_gated));
  MUX2 pick (.A(ck), .B(clk2), .S(sel), .Y(ck_picked));
  DFF divider (.CK(ck), .D(half_n), .Q(half));
  INV toggle (.A(half), .Y(half_n));

  stage a (.clk(ck_leaf), .d(d[1:0]), .q(qa));
  stage b (.clk(ck), .d(d[3:2]), .q(qb));
  DFF enabler (.CK(ck_n), .D(en), .Q(enable));

  BUF long (.A(qa), .Y(qa_late));
  MUX2 m (.A(qa_late), .B(qb), .S(sel), .Y(mixed));
  OR2 o (.A(mixed), .B(qa), .Y(joined));
  DFFR main (.CK(ck_leaf), .D(joined), .RN(rst_n), .Q(main_q));
  DFF gated (.CK(ck_gated), .D(mixed), .Q(y[0]));
  DFF slow (.CK(half), .D(main_q), .Q(slow_q));
  DFF other (.CK(clk2), .D(qb), .Q(other_q));
  AND2 both (.A(slow_q), .B(other_q), .Y(both_y));
  DFF picked (.CK(ck_picked), .D(both_y), .Q(y[1]));

  LATCH first (.G(ck_n), .D(joined), .Q(first_q));
  XOR2 between (.A(first_q), .B(qb), .Y(between_y));
  LATCH second (.G(ck_leaf), .D(between_y), .Q(second_q));
  BUF drive (.A(second_q), .Y(z));
  AND2 pass (.A(d[0]), .B(en), .Y(thru));
endmodule
