#!/bin/sh
jq -r 'select(.type == "purchase" and .request.ms > 200) | .user.geo.country' | sort | uniq -c | mawk '{ print $2, $1 }'
