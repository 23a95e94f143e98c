#!/usr/bin/env bash
# The sign-off scripts of open flows, unedited, with slackline as `sta`.
set -euo pipefail
program=$(realpath "${SLACKLINE:-target/release/slackline}")
python3 -B tests/flows.py "$program" ../shared
