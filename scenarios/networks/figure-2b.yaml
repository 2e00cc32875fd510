# Three products and three shared components: Figure 2(b) of Zhao (2008).
# The paper gives the shape only; the numbers are examples.
format: 1
name: figure-2b
stages:
- {name: '1', holding_cost: 3, base_stock: 6, processing_time: 1}
- {name: '2', holding_cost: 3, base_stock: 4, processing_time: 2}
- {name: '3', holding_cost: 3, base_stock: 5, processing_time: 1.5}
- name: '4'
  holding_cost: 1
  base_stock: 7
  processing_time: {type: uniform, low: 1, high: 4}
- name: '5'
  holding_cost: 1
  base_stock: 5
  processing_time: {type: erlang, mean: 2, shape: 3}
- {name: '6', holding_cost: 1, base_stock: 6, processing_time: 3}
arcs:
- {supplier: '4', customer: '1', transit_time: 0.5}
- {supplier: '5', customer: '1'}
- {supplier: '4', customer: '2'}
- {supplier: '6', customer: '2', transit_time: 1}
- {supplier: '5', customer: '3'}
- {supplier: '6', customer: '3'}
demands:
- stage: '1'
  rate: 0.5
  size:
    type: discrete
    values: [1, 2, 3]
    probabilities: [0.5, 0.3, 0.2]
  service_time: 1
- stage: '2'
  rate: 0.3
  size:
    type: discrete
    values: [1, 4]
    probabilities: [0.8, 0.2]
- {stage: '3', rate: 0.4, size: 2, service_time: 0.5}
