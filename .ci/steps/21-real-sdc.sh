# Real flows' constraint files run with no unknown command, flag or Tcl construct.
set -euo pipefail
command -v tclsh > /dev/null || { apt-get update -qq && apt-get install -y -qq tcl; }
python3 tests/tcl/real_sdc.py target/release/slackline ../shared/sdc
