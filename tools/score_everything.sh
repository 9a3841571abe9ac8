#!/bin/sh
# Measure all that docs/scores.md shows, which takes about two hours on two cores. Repeat the command
# to resume. Usage: sh tools/score_everything.sh [WI-FI CAPTURE...]
set -eu
out=results/scores

learn() { # SCHEME SCENARIO ALGORITHM [OPTION...]
    name=$2-$1-$3 where="--scheme $1 --scenario $2" algorithm=$3
    shift 3
    swipt train $where --algorithm "$algorithm" "$@" --out "runs/scores/$name"
    swipt benchmark "$algorithm=runs/scores/$name" $where --no-baselines --out "$out/$name"
}

[ -e $out/0-suite/results.json ] || swipt benchmark --suite 3 --out $out/0-suite
for scheme in ts ps; do
    for scenario in tight rectenna fair efficient low-power antennas; do
        learn $scheme $scenario ppo
    done
    learn $scheme tight sac
    learn $scheme tight td3
done
learn ts tight reinforce --action-mode direct --steps 1000000
learn ps tight reinforce --action-mode direct --steps 300000
learn ts tight dqn --steps 2000000
learn ps tight dqn --steps 12000000
learn ts battery dqn --steps 4000000
learn ps battery dqn --steps 2000000
learn ts battery ppo --steps 500000
learn ts battery sac --steps 100000
learn ts battery td3 --steps 100000
for change in doppler=100 doppler=200 users=6; do
    swipt benchmark pretrained planner --no-baselines --scenario battery --blocks 2000 \
        --set $change --out $out/battery-$change
done
for capture in "$@"; do
    swipt benchmark --channels "$capture" --normalise block --out "$out/$(basename "$capture")"
done
python tools/write_scores.py $out/*
