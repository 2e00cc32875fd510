format: 1
cost_period: 1
stages:
- {name: sea, holding_cost: 0, base_stock: 0, processing_time: 0}
- {name: air, holding_cost: 0, base_stock: 0, processing_time: 0}
- name: shop
  holding_cost: 1
  base_stock: 0
  processing_time: 0
  policy: {type: dual_index, regular: sea, expedited: air, regular_level: 14, expedited_level: 3, review_period: 1}
  backorder_cost: 9
  shelf_life: 9
  waste_cost: 2
arcs:
- {supplier: sea, customer: shop, transit_time: 6, share: 0.8}
- {supplier: air, customer: shop, transit_time: 1, share: 0.2, unit_cost: 3}
demands:
- {stage: shop, rate: 2}
