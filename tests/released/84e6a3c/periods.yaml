format: 1
cost_period: 1
stages:
- {name: depot, holding_cost: 0.5, base_stock: 20, processing_time: 2}
- name: a
  holding_cost: 1
  base_stock: 0
  processing_time: 0
  policy: {type: R_S, review_period: 1, order_up_to: 14}
  backorder_cost: 9
- name: b
  holding_cost: 1
  base_stock: 0
  processing_time: 0
  policy: {type: R_S, review_period: 2, order_up_to: 20}
  backorder_cost: 9
arcs:
- {supplier: depot, customer: a, transit_time: 1}
- {supplier: depot, customer: b, transit_time: 1}
demands:
- stage: a
  size: {type: rounded_normal, mu: 5, sigma: 2}
  period: 1
  correlation: 0.3
- stage: b
  size: {type: poisson, mean: 4}
  period: 1
  correlation: 0.3
