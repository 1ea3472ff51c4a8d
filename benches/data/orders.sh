#!/bin/sh
mlr --icsv --onidx --ofmt %.2f stats1 -a sum,mean -f price -g region,category "then" sort -f region,category
