#!/usr/bin/env bash
# The sign-off scripts of open flows, unedited, with slackline as `sta`.
set -euo pipefail
program=$(realpath "${SLACKLINE:-target/release/slackline}")
../shared/tools/flows "$program" siliconcompiler
python3 -B tests/librelane.py "$program" ../shared
