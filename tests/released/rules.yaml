format: 1
name: planner
stages:
- name: Motor
  holding_cost: 0.4
  base_stock: 130
  processing_time: {type: gamma, mean: 12, shape: 16}
  policy: {type: r_nq, reorder_point: 100, batch: 50}
- name: Frame
  holding_cost: 0.15
  base_stock: 80
  processing_time: {type: gamma, mean: 7.5, shape: 14.0625}
  policy: {type: s_S, reorder_point: 50, order_up_to: 120}
- name: Assembly
  holding_cost: 0.8
  base_stock: 40
  processing_time: {type: gamma, mean: 3, shape: 36}
- name: Shop North
  holding_cost: 1.1
  base_stock: 38
  processing_time: {type: gamma, mean: 2, shape: 16}
- name: Shop South
  holding_cost: 1.1
  base_stock: 22
  processing_time: {type: gamma, mean: 4, shape: 16}
  policy: {type: R_S, review_period: 7, order_up_to: 50, offset: 1}
  unmet: lost
arcs:
- {supplier: Motor, customer: Assembly}
- {supplier: Frame, customer: Assembly}
- {supplier: Assembly, customer: Shop North}
- {supplier: Assembly, customer: Shop South}
demands:
- stage: Shop North
  rate: 1.573
  size:
    type: discrete
    values: [4, 5]
    probabilities: [0.8677685950413222, 0.1322314049586778]
  fill_rate: 0.95
- stage: Shop South
  rate: 1.0658333333333336
  size:
    type: discrete
    values: [3, 4]
    probabilities: [0.9976544175136827, 0.0023455824863173017]
  service_time: 1
  fill_rate: 0.9
