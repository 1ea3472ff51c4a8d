#!/bin/sh
mawk '$9 ~ /^[45]/ {
  split($1, address, "."); split($4, time, ":"); split($7, path, "[/.-]")
  printf "%s.%s.x.x %s:00 %-8s %5d %s\n", address[1], address[2], time[2], toupper(path[2]), path[4], $9
}'
