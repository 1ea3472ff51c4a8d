#!/bin/sh
sed 's/É/é/g; s/Ü/ü/g' | tr -d '.,' |
  mawk '{ $0 = tolower($0); for (i = 1; i <= NF; i++) counts[$i]++ } END { for (word in counts) print counts[word], word }' |
  LC_ALL=C sort -k1,1nr -k2 | head -20
