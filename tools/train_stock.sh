#!/bin/sh
# Train the stock algorithms whose results come with the package. It takes about 80 minutes on two cores.
# Repeat the command to resume. Usage: sh tools/train_stock.sh
set -eu

train() { # ALGORITHM [OPTION...]
    swipt protocol "$@" --out "results/stock/$1"
    cp "results/stock/$1/protocol.json" "swipt_bench/protocol/stock/$1.json"
}

train PPO
train A2C --seeds 3
train DQN --seeds 3
train SAC --seeds 3 --steps 20000
