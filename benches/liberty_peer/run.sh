#!/usr/bin/env bash
# Holds the Liberty reader against the liberty-db crate, on the given files or on every library in ../shared.
set -euo pipefail
root=$(realpath "$(dirname "$0")/../..")
[ $# -gt 0 ] || set -- "$root"/../shared/libs/*/*.lib*
SLACKLINE_LIBERTY_FILES=$(realpath "$@")
cd "$root"
cargo build --manifest-path benches/liberty_peer/Cargo.toml --target-dir target/liberty_peer
export SLACKLINE_LIBERTY_FILES SLACKLINE_LIBERTY_PEER=$root/target/liberty_peer/debug/liberty_peer
cargo test --lib agrees_with_the_liberty_db_crate -- --ignored --nocapture
