#!/usr/bin/env bash
best=0 longest=0
for ((start = 1; start < $1; start++)); do
  for ((n = start, steps = 0; n != 1; steps++)); do
    n=$((n % 2 == 0 ? n / 2 : 3 * n + 1))
  done
  if ((steps > longest)); then best=$start longest=$steps; fi
done
echo "$best $longest"
