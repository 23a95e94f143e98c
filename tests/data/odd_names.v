// Names that mean something in HTML and in a spreadsheet.
module odd_names (clk, in1, in2, out);
  input clk, in1, in2;
  output out;
  DFF_X1 \=SUM(A1,"2") (.D(in1), .CK(clk), .Q(n1));
  NAND2_X1 \<img/src="x"> (.A(n1), .B(in2), .Y(n2));
  DFF_X1 \</summary><script>alert('&amp;')</script> (.D(n2), .CK(clk), .Q(out));
endmodule
