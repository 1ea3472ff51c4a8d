import json
import sys

summaries = [
    {
        "email": customer["email"],
        "country": customer["address"]["country"].lower(),
        "items": sum(order["quantity"] for order in customer["orders"]),
        "orders": customer["orders"],
    }
    for customer in json.load(sys.stdin)["customers"]
    if customer["active"]
]
print(json.dumps(summaries, separators=(",", ":")))
