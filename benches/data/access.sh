#!/bin/sh
mawk '{ bytes[$7] += $10 } END { for (path in bytes) printf "%d %s\n", bytes[path], path }' | sort -rn | head -10
