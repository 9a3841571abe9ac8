#!/bin/sh
# Train the shipped agents again. Each takes at most 30 minutes on one core. Then copy each run's
# policy.npz to agents/weights/NAME.npz. Usage: sh tools/train_shipped.sh
#
# Naming a scenario or a value twice doubles its share of the training. Another machine or version
# rounds differently, and so gives other weights of about the same quality.
set -eu

swipt train --scheme ps --algorithm l2o --steps 1700000 --scenario paper --scenario tight \
  --scenario tight --scenario near-far --scenario low-snr --scenario low-snr --scenario low-snr \
  --scenario large --out runs/shipped-ps
swipt train --scheme ts --algorithm reinforce --steps 14000000 --scenario paper --scenario tight \
  --scenario tight --scenario tight --scenario near-far --scenario low-snr --scenario low-snr \
  --scenario large --out runs/shipped-ts
swipt train --scheme ps --scenario stale-csi --steps 1000000 \
  --learning-rate 0.002 --penalty 0 --misses-earn-nothing --out runs/shipped-ps-stale-csi
swipt train --scheme ts --scenario stale-csi --steps 3000000 \
  --learning-rate 0.002 --penalty 0 --misses-earn-nothing --out runs/shipped-ts-stale-csi
swipt train --scheme ts --scenario battery --algorithm actor-critic --forecast --rounds 4 \
  --vary doppler=30,50,50,100 --vary fading=jakes,jakes,gauss-markov \
  --steps 3000000 --out runs/shipped-ts-battery
swipt train --scheme ps --scenario battery --algorithm actor-critic --forecast --rounds 4 \
  --vary doppler=30,50,50,100 --vary fading=jakes,jakes,gauss-markov \
  --steps 3000000 --out runs/shipped-ps-battery
swipt train --scheme ts --scenario traffic --algorithm actor-critic --forecast --rounds 4 \
  --vary doppler=30,50,50,100 --vary fading=jakes,jakes,gauss-markov \
  --steps 7000000 --out runs/shipped-ts-traffic
swipt train --scheme ps --scenario traffic --algorithm actor-critic --forecast --rounds 4 \
  --vary doppler=30,50,50,100 --vary fading=jakes,jakes,gauss-markov \
  --steps 7000000 --out runs/shipped-ps-traffic
swipt train --scheme ts --scenario antennas --out runs/shipped-ts-antennas
swipt train --scheme ps --scenario antennas --out runs/shipped-ps-antennas
swipt train --scenario sdma --out runs/shipped-sdma
swipt train --scenario ris --out runs/shipped-ris
swipt train --scenario wpcn-battery --algorithm gradient --steps 6000000 --out runs/shipped-wpcn-battery
