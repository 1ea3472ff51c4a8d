#!/usr/bin/env python3
"""Writes the seeded inputs of the data jobs. Usage: make.py FOLDER"""

# Lists of words are shorter as one string, and the loops plainer as they are.
# ruff: noqa: SIM905, FURB122

import csv
import json
import random
import sys
from collections.abc import Callable
from itertools import accumulate
from pathlib import Path
from typing import Any, TextIO

AGENTS = [
    "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/120.0 Safari/537.36",
    "Mozilla/5.0 (X11; Linux x86_64; rv:121.0) Gecko/20100101 Firefox/121.0",
    "Mozilla/5.0 (iPhone; CPU iPhone OS 17_2 like Mac OS X) AppleWebKit/605.1.15 Mobile/15E148",
    "curl/8.4.0",
]
COUNTRIES = "US DE FR JP BR IN GB CA MX ES IT SE PL KR AU".split()
REGIONS = "north south east west central overseas".split()
CATEGORIES = "books garden toys tools music food sport office".split()
NAMES = ["Ada Lovelace", "Alan Turing", "Hopper, Grace", "Zoë Müller", 'Ken "kt" Thompson', "Li Wei", "Omar Ali"]
COMMON = "the of and to a in is that it was for on with as he she they at by this café naïve été über".split()
SYLLABLES = "an ber con de er for ge hi in ja ka le men no or per qui re sto ti un ver wo ing ly tion es al ré".split()


def zipf(count: int) -> list[float]:
    return list(accumulate(1 / rank for rank in range(1, count + 1)))


def access(out: TextIO, rng: random.Random) -> None:
    paths = [f"/{rng.choice(CATEGORIES)}/item-{n}.html" for n in range(5000)]
    for n, path in enumerate(rng.choices(paths, cum_weights=zipf(len(paths)), k=150_000)):
        status = rng.choice((200, 200, 200, 200, 200, 304, 404, 500))
        size = "-" if status == 304 else rng.randrange(200, 50_000)
        out.write(
            f"10.{rng.randrange(256)}.{rng.randrange(256)}.{rng.randrange(256)} - - "
            f"[10/Oct/2025:{n // 3600 % 24:02}:{n // 60 % 60:02}:{n % 60:02} +0000] "
            f'"{rng.choice(("GET", "GET", "GET", "POST"))} {path} HTTP/1.1" {status} {size} '
            f'"https://example.com{rng.choice(paths)}" "{rng.choice(AGENTS)}"\n'
        )


def orders(out: TextIO, rng: random.Random) -> None:
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow("id date customer region category quantity price note".split())
    notes = ["", "", "gift wrap", "leave at door, ring twice", "standard delivery"]
    for n in range(350_000):
        writer.writerow([
            n, f"2025-{n % 12 + 1:02}-{n % 28 + 1:02}", rng.choice(NAMES), rng.choice(REGIONS),
            rng.choice(CATEGORIES), rng.randrange(1, 10), f"{rng.randrange(100, 50_000) / 100:.2f}", rng.choice(notes),
        ])


def shipments(out: TextIO, rng: random.Random) -> None:
    out.write("id,carrier,days\n")
    for n in rng.sample(range(350_000), 120_000):
        out.write(f"{n},{rng.choice(('post', 'courier', 'freight'))},{rng.randrange(1, 15)}\n")


def events(out: TextIO, rng: random.Random) -> None:
    for n in range(100_000):
        event = {
            "id": n,
            "time": f"2025-10-10T{n // 3600 % 24:02}:{n // 60 % 60:02}:{n % 60:02}Z",
            "type": rng.choice(("view", "view", "click", "purchase")),
            "user": {"id": rng.randrange(10**6), "name": rng.choice(NAMES),
                     "geo": {"country": rng.choice(COUNTRIES), "lat": round(rng.uniform(-90, 90), 4)}},
            "request": {"path": f"/{rng.choice(CATEGORIES)}/item-{rng.randrange(5000)}", "ms": rng.randrange(1000)},
            "tags": rng.sample(CATEGORIES, 2),
            "cached": rng.random() < 0.5,
        }
        out.write(json.dumps(event, ensure_ascii=False) + "\n")


def document(out: TextIO, rng: random.Random) -> None:
    def customer(n: int) -> dict[str, Any]:
        return {
            "id": n, "name": rng.choice(NAMES), "email": f"user{n}@example.com", "active": rng.random() < 0.8,
            "address": {"country": rng.choice(COUNTRIES), "street": f"{rng.randrange(999)} Long Meadow Road",
                        "unit": None},
            "orders": [
                {"sku": f"SKU-{rng.randrange(10**5)}", "quantity": rng.randrange(1, 10),
                 "price": (rng.randrange(1, 500) * 100 + rng.randrange(1, 100)) / 100,
                 "tags": rng.sample(CATEGORIES, 2)}
                for _ in range(rng.randrange(7))
            ],
        }

    out.write(json.dumps({"version": 1, "customers": [customer(n) for n in range(55_000)]}, ensure_ascii=False))


def text(out: TextIO, rng: random.Random) -> None:
    vocabulary = COMMON + ["".join(rng.choices(SYLLABLES, k=rng.randrange(2, 5))) for _ in range(50_000)]
    words = rng.choices(vocabulary, cum_weights=zipf(len(vocabulary)), k=3_600_000)
    for at in range(0, len(words), 12):
        out.write(f"{' '.join(words[at:at + 5]).capitalize()}, {' '.join(words[at + 5:at + 12])}.\n")


def main() -> None:
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    makers: dict[str, Callable[[TextIO, random.Random], None]] = {
        "access.log": access, "orders.csv": orders, "events.jsonl": events, "document.json": document, "text.txt": text,
        "shipments.csv": shipments,
    }
    for name, maker in makers.items():
        with open(folder / name, "w", encoding="utf-8") as out:
            maker(out, random.Random(name))


if __name__ == "__main__":
    main()
