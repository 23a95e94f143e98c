# The TAU 2015 contest's edits replay through the ECO commands, and every answer is within 0.1.
set -euo pipefail
python3 tests/tau2015.py target/release/slackline ../shared
