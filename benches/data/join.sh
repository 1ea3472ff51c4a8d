#!/bin/sh
mlr --csv join -j id -f "$1" "then" cut -o -f id,customer,carrier,days
