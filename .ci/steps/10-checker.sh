#!/usr/bin/env bash
# The quick cases of the independent checker: slacks against OpenSTA's, and sizes signed off by OpenSTA.
set -euo pipefail
program=${SLACKLINE:-target/release/slackline}
check=../shared/tools/check
if ! command -v sta > /dev/null; then
    sudo=$([ "$(id -u)" = 0 ] || echo sudo)
    $sudo apt-get update -qq
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends opensta
fi

$check timing "$program" iscas85 constraints routed usb_phy_fast usb_funct_slow pci_bridge32_fast aes_asap7
$check sizing "$program" usb_phy_fast usb_phy_slow usb_funct_fast pci_bridge32_fast --ratio 1.0
