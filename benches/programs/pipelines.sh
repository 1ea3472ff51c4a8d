#!/bin/sh
i=0
while [ "$i" -lt "$1" ]; do
  /bin/echo "$i" | tr 0-9 a-j | cat
  i=$((i + 1))
done
