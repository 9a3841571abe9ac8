#!/bin/sh
# Measure all that docs/scores.json holds, which takes about four hours on two cores. Repeat the command
# to resume. Usage: sh tools/score_everything.sh [WI-FI CAPTURE...]
# With TRIAL=1 everything runs at a small size, and the page goes to results/trial, not to docs.
set -eu
name=scores few_steps="" few_blocks="" into=""
if [ "${TRIAL:-}" ]; then
    name=trial few_steps="--steps 1000 --checkpoints 1" few_blocks="--blocks 2"
    into="--into results/trial"
fi
out=results/$name runs=runs/$name

score() { # NAME [ARGUMENT...]
    folder=$out/$1
    shift
    [ -e "$folder/report.html" ] || swipt benchmark "$@" $few_blocks --out "$folder"
}

learn() { # SCHEME SCENARIO ALGORITHM [OPTION...]
    name=$2-$1-$3 where="--scheme $1 --scenario $2" algorithm=$3
    shift 3
    swipt train $where --algorithm "$algorithm" "$@" $few_steps --out "$runs/$name"
    score "$name" "$algorithm=$runs/$name" $where --no-baselines
}

score 0-suite-3 --suite 3
score 0-suite-4 --suite 4
for scheme in ts ps; do
    for scenario in tight rectenna fair efficient low-power; do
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
# The shipped agents are the gradient learner on sdma, ris and wpcn-battery.
for scenario in sdma sdma-power ris wpcn wpcn-battery; do
    learn ${scenario%-*} $scenario sac --action-mode direct
done
for scenario in sdma ris wpcn wpcn-battery; do
    learn ${scenario%-*} $scenario ppo
done
learn sdma sdma-power ppo --learning-rate 0.003
learn sdma sdma-power gradient
learn wpcn wpcn gradient
for change in doppler=100 doppler=200 users=6; do
    score battery-$change pretrained planner --no-baselines --scenario battery --blocks 2000 \
        --set $change
done
for capture in "$@"; do
    score "wifi-$(basename "$capture")" --channels "$capture" --normalise block \
        --set channels.test_share=0
done
python tools/write_scores.py $into $(dirname $out/*/results.json)
