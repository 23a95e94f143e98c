#!/usr/bin/env bash
# Opens the pages of write_report in headless Chromium. With PICTURE=FILE.png it also takes the README's picture,
# which `pngquant --nofs 64` then makes small.
set -euo pipefail
program=$(realpath "${SLACKLINE:-target/release/slackline}")
source .ci/need.sh
need chromium chromium fonts-liberation
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

"$program" -x 'load_demo -placed' -x 'size_design()' -x "write_report {$work/sized.html}" -exit > /dev/null
(cd tests/data && "$program" fixtures/odd_names.tcl -x "write_report {$work/odd.html}" -exit)
cp tests/browser/inspect.html "$work"

browser=(timeout 60 chromium --headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
    --disable-component-update --disable-sync "--user-data-dir=$work/profile")
# Chromium does not start as root with its sandbox on.
[ "$(id -u)" != 0 ] || browser+=(--no-sandbox)

"${browser[@]}" --allow-file-access-from-files --dump-dom "file://$work/inspect.html" > "$work/dom" 2> "$work/log" ||
    { cat "$work/log" >&2; exit 1; }
grep -E '^(ok|FAILED): ' "$work/dom" || { echo "the checks did not run" >&2; exit 1; }
if grep -q '^FAILED: ' "$work/dom"; then
    exit 1
fi
if [ -n "${PICTURE:-}" ]; then
    "${browser[@]}" --hide-scrollbars --window-size=1200,1410 "--screenshot=$PICTURE" "file://$work/sized.html" 2> "$work/log"
fi
