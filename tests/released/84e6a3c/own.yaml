holding_rate: 0.2
fill_rate: 0.9
as_of: 2026-01-05
defaults: {review_period (days): 7}
parts.csv:
  kind: items
  columns: {Teil: item, WBZ: lead_time (weeks), Preis: unit_cost, Bestand: on_hand}
  scale: {Preis: 0.5}
usage.csv:
  kind: history
  columns: {Teil: item, Tag: date, Menge: quantity, Art: ignore}
  drop: {Art: [UML]}
  dates: day first
  rows: orders
