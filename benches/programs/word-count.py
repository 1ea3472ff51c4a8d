import sys
from collections import Counter

syllables = ["ka", "ri", "to", "me", "su", "na", "lo", "pe", "vi", "du", "sha", "gon"]
seed = 1


def pick(items: list[str]) -> str:
    global seed
    seed = seed * 16807 % 2147483647
    return items[seed % len(items)]


def make_line() -> str:
    return " ".join(["start"] + [pick(syllables) + pick(syllables) + pick(syllables) for _ in range(11)])


lines = [make_line() for _ in range(2000)]
counts: Counter[str] = Counter()
for _ in range(int(sys.argv[1])):
    for line in lines:
        counts.update(line.split(" "))
print(len(counts), counts["start"], counts["karito"])
