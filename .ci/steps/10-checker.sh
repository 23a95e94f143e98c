#!/usr/bin/env bash
# The quick cases of the independent checker: slacks against OpenSTA's, and sizes signed off by OpenSTA.
set -euo pipefail
program=${SLACKLINE:-target/release/slackline}
check=../shared/tools/check
source .ci/need.sh
need sta opensta

$check timing "$program" iscas85 constraints routed usb_phy_fast usb_funct_slow pci_bridge32_fast aes_asap7
$check sizing "$program" usb_phy_fast usb_phy_slow usb_funct_fast pci_bridge32_fast --ratio 1.0
