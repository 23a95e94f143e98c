# Real flows' constraint files run with no unknown command, flag or Tcl construct.
set -euo pipefail
source .ci/need.sh
need tclsh tcl
python3 tests/tcl/real_sdc.py target/release/slackline ../shared/sdc
