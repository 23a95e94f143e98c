// RTL for the synthesis flow: it adds up products.
module mac (input clk, input clear, input [7:0] a, input [7:0] b, output reg [19:0] sum);
  reg [15:0] product;
  always @(posedge clk) begin
    product <= a * b;
    sum <= clear ? 20'd0 : sum + product;
  end
endmodule
