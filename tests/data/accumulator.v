// RTL for the Yosys step of CI: hierarchy, parameters, buses, constants and a feed-through.
module adder #(parameter WIDTH = 4) (input [WIDTH-1:0] a, b, input carry, output [WIDTH:0] sum);
  assign sum = a + b + carry;
endmodule

module accumulator (input clk, clear, input [11:0] data, output reg [11:0] total, output reg overflow, output [2:0] status);
  wire [4:0] low;
  wire [8:0] high;
  reg [11:0] held;
  adder first (.a(total[3:0]), .b(held[3:0]), .carry(1'b0), .sum(low));
  adder #(.WIDTH(8)) second (.a(total[11:4]), .b(held[11:4]), .carry(low[4]), .sum(high));
  always @(posedge clk) begin
    held <= data;
    {overflow, total} <= clear ? 13'd0 : {high, low[3:0]};
  end
  assign status = {clear, 1'b1, ^total};
endmodule
