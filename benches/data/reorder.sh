#!/bin/sh
LC_ALL=C sort -s -n -k10,10
