import re
import sys

pattern = re.compile(r'^(\d+\.\d+)\.\S+ .*:(\d\d):\d\d:\d\d .* /(\w+)/item-(\d+)\.html HTTP/1\.1" ([45]\d\d) ')
for line in sys.stdin:
    if match := pattern.match(line):
        network, hour, category, item, status = match.groups()
        print(f"{network}.x.x {hour}:00 {category.upper():<8} {int(item):5d} {status}")
