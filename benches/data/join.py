import csv
import sys

with open(sys.argv[1], encoding="utf-8", newline="") as file:
    shipments = {shipment["id"]: shipment for shipment in csv.DictReader(file)}
writer = csv.writer(sys.stdout, lineterminator="\n")
writer.writerow(["id", "customer", "carrier", "days"])
for order in csv.DictReader(sys.stdin):
    if shipment := shipments.get(order["id"]):
        writer.writerow([order["id"], order["customer"], shipment["carrier"], shipment["days"]])
