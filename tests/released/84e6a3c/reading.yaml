# How to read this export. Give it to any command with --reading.
holding_rate: 0.25
fill_rate: 0.95
Items:
  kind: items
  columns: {Item: item, Location: location, Source: source, Unit cost (EUR): unit_cost, Lead time (days): lead_time, Review period (days): review_period, Pack size: order_multiple, Reorder point: reorder_point, On hand: on_hand, On order: on_order}
Sales:
  kind: items
  columns: {Item: item, Location: location}
