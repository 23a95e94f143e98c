#!/usr/bin/env bash
# Starts a private one-node Slurm on 127.0.0.1, replays tests/slurm against it, and stops it.
set -euo pipefail
program=$(realpath "${SLACKLINE:-target/release/slackline}")
PATH=$PATH:/usr/sbin

source .ci/need.sh
need slurmctld slurmctld
need slurmd slurmd
need sbatch slurm-client
need munged munge

# The daemons listen on the address of the host's name.
host=$(hostname -s)
address=$(getent ahostsv4 "$(hostname)" | awk 'NR == 1 { print $1 }')
if [[ $address != 127.* ]]; then
    echo "$host is ${address:-unknown}, not a loopback address: add \"127.0.0.1 $(hostname)\" to /etc/hosts" >&2
    exit 1
fi

work=$(mktemp -d)
daemons=()
stop() {
    local code=$?
    [ $code = 0 ] || tail -n 20 "$work"/*.log >&2
    timeout 10 scancel --name=slackline 2> /dev/null || true
    kill "${daemons[@]}" 2> /dev/null || true
    wait
    rm -rf "$work"
    exit $code
}
export SLURM_CONF=$work/slurm.conf
trap stop EXIT

chmod 755 "$work"
mkdir "$work/state" "$work/spool"
read -r controller_port node_port < <(python3 -c '
import socket
servers = [socket.create_server(("127.0.0.1", 0)) for _ in range(2)]
print(*(server.getsockname()[1] for server in servers))')
cat > "$SLURM_CONF" << CONF
ClusterName=slackline
SlurmctldHost=$host($address)
SlurmctldPort=$controller_port
SlurmdPort=$node_port
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=$(id -un)
SlurmdUser=$(id -un)
AuthType=auth/munge
AuthInfo=socket=$work/munge.socket
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
NodeName=$host NodeAddr=$address CPUs=4
PartitionName=main Nodes=ALL Default=YES State=UP
CONF

await() {
    for _ in $(seq 100); do
        "$@" && return
        sleep 0.2
    done
    echo "gave up waiting for: $*" >&2
    return 1
}
is_idle() { [ "$(sinfo --noheader --format=%T 2> /dev/null)" = idle ]; }

(umask 077 && head -c 128 /dev/urandom > "$work/munge.key")
munged --foreground --key-file="$work/munge.key" --socket="$work/munge.socket" --pid-file="$work/munged.pid" \
    --seed-file="$work/munge.seed" > "$work/munged.log" 2>&1 &
daemons+=($!)
await test -S "$work/munge.socket"
slurmctld -D > "$work/slurmctld.log" 2>&1 &
daemons+=($!)
slurmd -D > "$work/slurmd.log" 2>&1 &
daemons+=($!)
await is_idle

cp -r tests/data "$work/run"
cp tests/slurm/* "$work/run"
timeout 120 "$program" test "$work/run"
