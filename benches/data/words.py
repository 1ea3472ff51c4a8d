import sys
from collections import Counter

counts: Counter[str] = Counter()
for line in sys.stdin:
    counts.update(word.strip(".,") for word in line.lower().split())
for word, count in sorted(counts.items(), key=lambda entry: (-entry[1], entry[0]))[:20]:
    print(count, word)
