#!/bin/sh
# Measure all that docs/scores.md shows, which takes about two hours on two cores. Repeat the command
# to resume. Usage: sh tools/score_everything.sh [WI-FI CAPTURE...]
set -eu
out=results/scores

score() { # NAME [ARGUMENT...]
    folder=$out/$1
    shift
    [ -e "$folder/report.html" ] || swipt benchmark "$@" --out "$folder"
}

learn() { # SCHEME SCENARIO ALGORITHM [OPTION...]
    name=$2-$1-$3 where="--scheme $1 --scenario $2" algorithm=$3
    shift 3
    swipt train $where --algorithm "$algorithm" "$@" --out "runs/scores/$name"
    score "$name" "$algorithm=runs/scores/$name" $where --no-baselines
}

score 0-suite --suite 3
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
    score battery-$change pretrained planner --no-baselines --scenario battery --blocks 2000 \
        --set $change
done
for capture in "$@"; do
    score "wifi-$(basename "$capture")" --channels "$capture" --normalise block
done
python tools/write_scores.py $out/*
