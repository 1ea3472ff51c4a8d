#!/usr/bin/env bash
# The result goes in a variable, since $(...) would fork for each call.
fib() {
  if (($1 < 2)); then
    result=$1
    return
  fi
  fib $(($1 - 1))
  local first=$result
  fib $(($1 - 2))
  result=$((first + result))
}

fib "$1"
echo "$result"
