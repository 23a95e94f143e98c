# Sourced by the steps that use Yosys as a judge. Moves to a scratch folder with the demo library, and the accumulator
# mapped to it as flat.v and hierarchical.v.
source .ci/need.sh
need yosys yosys

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cp tests/data/accumulator.v "$work"
cd "$work"
"$program" -x 'write_demo .' -exit

for style in flat hierarchical; do
    yosys -q -p "read_verilog accumulator.v; synth -top accumulator $([ $style = flat ] && echo -flatten)
                 dfflibmap -liberty demo.lib; abc -liberty demo.lib; opt_clean; write_verilog $style.v"
done
