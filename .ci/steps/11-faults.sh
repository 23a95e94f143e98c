#!/usr/bin/env bash
# The small inputs of the independent checker, and its Tcl one-liners beside tclsh.
set -euo pipefail
program=${SLACKLINE:-target/release/slackline}
source .ci/need.sh
need tclsh tcl

../shared/tools/faults "$program" | tail -1
# Its exit code asks for all, and a few commands are missing on purpose.
rows=$(../shared/tcl/run "$program" || true)
tail -1 <<< "$rows"
if grep '^SILENT' <<< "$rows"; then exit 1; fi
[ "$(tail -1 <<< "$rows" | grep -o '[0-9]*' | head -1)" -ge 715 ]
../shared/tools/closure "$program" crosstalk
