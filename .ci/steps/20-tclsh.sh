# The interpreter, the recorded answers and tclsh all agree.
set -euo pipefail
source .ci/need.sh
need tclsh tcl
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
mkdir "$folder/theirs" "$folder/ours"
SCRATCH=$folder/theirs tclsh -encoding utf-8 tests/tcl/cases.tcl | diff tests/tcl/answers.txt -
SCRATCH=$folder/ours target/release/slackline -no_splash -exit tests/tcl/cases.tcl | diff tests/tcl/answers.txt -
echo "tclsh agrees on $(grep -c '^[te] ' tests/tcl/cases.tcl) cases"
