#!/usr/bin/env bash
# On real LEF and DEF, each optimiser changes the design and leaves a placement that the independent checker finds legal.
set -euo pipefail
python3 benches/placement.py legal "${SLACKLINE:-target/release/slackline}"
