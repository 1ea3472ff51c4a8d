{ totals[$2] += $6 }
END {
  for (user in totals) users++
  print users, totals["user7"]
}
