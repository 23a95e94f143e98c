#!/usr/bin/env bash
# Installs slackline as a user would, and runs the demo from an empty folder.
# With --all it also installs from a clone and from the packaged crate, which takes two more builds.
set -euo pipefail
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir "$work/empty"

check() {
    local name=$1
    shift
    cargo install --quiet --locked --target-dir "$PWD/target" --root "$work/$name" "$@"
    (cd "$work/empty" && "$work/$name/bin/slackline" --demo -exit -x 'print_qor_table([size_design()])' -x assert_timing)
    echo "installed from $name"
}

check path --path .
if [ "${1:-}" = --all ]; then
    git clone --quiet . "$work/clone"
    check git --git "file://$work/clone"
    cargo package --quiet --no-verify --allow-dirty --target-dir "$work/package"
    tar -xzf "$work"/package/package/slackline-*.crate -C "$work"
    check crate --path "$work"/slackline-*/
fi
