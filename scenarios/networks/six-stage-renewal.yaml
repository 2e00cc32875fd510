# The six-stage system with Erlang-4 gaps between orders and Poisson order sizes.
format: 1
name: six-stage-renewal
stages:
- name: '1'
  holding_cost: 4
  base_stock: 27
  processing_time: {type: erlang, mean: 3, shape: 6}
- name: '2'
  holding_cost: 4
  base_stock: 20
  processing_time: {type: erlang, mean: 3, shape: 5}
- name: '3'
  holding_cost: 1
  base_stock: 6
  processing_time: {type: erlang, mean: 4, shape: 2}
- name: '4'
  holding_cost: 1.5
  base_stock: 0
  processing_time: {type: erlang, mean: 4, shape: 8}
- name: '5'
  holding_cost: 2
  base_stock: 15
  processing_time: {type: erlang, mean: 3, shape: 6}
- name: '6'
  holding_cost: 3
  base_stock: 21
  processing_time: {type: erlang, mean: 1, shape: 3}
arcs:
- {supplier: '3', customer: '5'}
- {supplier: '4', customer: '6'}
- {supplier: '5', customer: '6'}
- {supplier: '6', customer: '1'}
- {supplier: '6', customer: '2'}
demands:
- stage: '1'
  rate: 0.7
  size: {type: poisson, mean: 4}
  interarrival_shape: 4
  service_time: 1
  fill_rate: 0.9
- stage: '2'
  rate: 0.3
  size: {type: poisson, mean: 6}
  interarrival_shape: 4
  service_time: 2
  fill_rate: 0.9
