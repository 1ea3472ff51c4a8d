#!/bin/sh
jq -c '[.customers[] | select(.active)
  | {email, country: (.address.country | ascii_downcase), items: ([.orders[].quantity] | add // 0), orders}]'
