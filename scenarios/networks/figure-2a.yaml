# Two products that share a component: Figure 2(a) and section 4.1 of Zhao (2008).
format: 1
name: figure-2a
stages:
- {name: '1', holding_cost: 0, base_stock: 0, processing_time: 0}
- {name: '2', holding_cost: 0, base_stock: 5, processing_time: 5}
- name: '3'
  holding_cost: 0
  base_stock: 6
  processing_time: {type: uniform, low: 0, high: 4}
- name: '4'
  holding_cost: 0
  base_stock: 4
  processing_time: {type: uniform, low: 0, high: 3}
arcs:
- {supplier: '3', customer: '1'}
- {supplier: '3', customer: '2'}
- {supplier: '4', customer: '2'}
demands:
- stage: '1'
  rate: 0.4
  size:
    type: discrete
    values: [1, 2, 3, 4, 5]
    probabilities: [0.2, 0.3, 0.2, 0.2, 0.1]
- stage: '2'
  rate: 0.6
  size:
    type: discrete
    values: [1, 2, 3, 4]
    probabilities: [0.4, 0.3, 0.2, 0.1]
