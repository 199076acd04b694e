#!/usr/bin/env bash
# Sets up a Slurm of one node, to try the recipes with slurm.pl. Run it as root, on a Debian 12
# machine that you can throw away. The host's name must resolve to 127.0.0.1, so that Slurm listens
# only there.
set -euo pipefail
[[ ! -e /etc/slurm/slurm.conf ]] || { echo 'This machine has a slurm.conf already.' >&2 && exit 1; }

apt-get install slurmctld slurmd slurm-client munge
cat > /etc/slurm/slurm.conf << EOF
ClusterName=local
SlurmctldHost=$(hostname -s)(127.0.0.1)
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=slurm
StateSaveLocation=/var/lib/slurm/slurmctld
SlurmdSpoolDir=/var/lib/slurm/slurmd
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0
NodeName=$(hostname -s) NodeAddr=127.0.0.1 CPUs=$(nproc) RealMemory=12000
PartitionName=main Nodes=ALL Default=YES
EOF
service munge start
slurmctld
slurmd
sinfo # The node should be idle.
