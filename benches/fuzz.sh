#!/usr/bin/env bash
# Gives every fuzz test a million seeded inputs, or as many as the first argument says.
# A second argument picks the tests by name. A failure prints its case, which SLACKLINE_FUZZ_FIRST runs again.
set -euo pipefail
cd "$(dirname "$0")/.."
export SLACKLINE_FUZZ_CASES=${1:-1000000}

# The test profile keeps overflow checks and debug assertions on.
tests=$(cargo test --lib --no-run 2>&1 | sed -n 's/.*Executable.*(\(.*\))$/\1/p')
names=$("$tests" --list --format terse fuzz | sed 's/: test$//' | grep -- "${2:-}")
status=0
for name in $names; do
    SECONDS=0
    # A hang counts as a failure: no test needs ten milliseconds an input.
    if log=$(timeout $((60 + SLACKLINE_FUZZ_CASES / 100)) "$tests" --exact "$name" 2>&1); then
        echo "ok     $name: $SLACKLINE_FUZZ_CASES inputs in $SECONDS s"
    else
        echo "FAILED $name"$'\n'"$log"
        status=1
    fi
done
exit $status
