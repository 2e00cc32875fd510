# A battery's production and distribution tree of 20 stages: section 4.3 of Zhao (2008).
# Times, costs and demands (in lots of 5,000) are from Graves and Willems (2003).
# The stock levels are arbitrary.
format: 1
name: battery
stages:
- name: Bulk Battery Manufacturing
  holding_cost: 0.59
  base_stock: 281
  processing_time: {type: erlang, mean: 5, shape: 4}
- name: Central DC A
  holding_cost: 0.84
  base_stock: 182
  processing_time: {type: erlang, mean: 6, shape: 4}
- name: Central DC B
  holding_cost: 0.96
  base_stock: 69
  processing_time: {type: erlang, mean: 6, shape: 4}
- name: Central DC C
  holding_cost: 1.2
  base_stock: 16
  processing_time: {type: erlang, mean: 4, shape: 4}
- name: East DC A
  holding_cost: 0.82
  base_stock: 188
  processing_time: {type: erlang, mean: 4, shape: 4}
- name: East DC B
  holding_cost: 0.96
  base_stock: 44
  processing_time: {type: erlang, mean: 4, shape: 4}
- name: East DC C
  holding_cost: 1.2
  base_stock: 18
  processing_time: {type: erlang, mean: 4, shape: 4}
- name: Label
  holding_cost: 0.06
  base_stock: 1576
  processing_time: {type: erlang, mean: 28, shape: 4}
- name: Nail Wire
  holding_cost: 0.02
  base_stock: 1351
  processing_time: {type: erlang, mean: 24, shape: 4}
- name: Other Raw Materials
  holding_cost: 0.24
  base_stock: 56
  processing_time: {type: erlang, mean: 1, shape: 4}
- name: Pack SKU A
  holding_cost: 0.82
  base_stock: 465
  processing_time: {type: erlang, mean: 11, shape: 4}
- name: Pack SKU B
  holding_cost: 0.95
  base_stock: 113
  processing_time: {type: erlang, mean: 11, shape: 4}
- name: Pack SKU C
  holding_cost: 1.19
  base_stock: 33
  processing_time: {type: erlang, mean: 9, shape: 4}
- name: Packaging A
  holding_cost: 0.16
  base_stock: 1185
  processing_time: {type: erlang, mean: 28, shape: 4}
- name: Packaging B
  holding_cost: 0.24
  base_stock: 287
  processing_time: {type: erlang, mean: 28, shape: 4}
- name: Packaging C
  holding_cost: 0.36
  base_stock: 104
  processing_time: {type: erlang, mean: 28, shape: 4}
- name: West DC A
  holding_cost: 0.83
  base_stock: 230
  processing_time: {type: erlang, mean: 5, shape: 4}
- name: West DC B
  holding_cost: 0.98
  base_stock: 59
  processing_time: {type: erlang, mean: 8, shape: 4}
- name: West DC C
  holding_cost: 1.25
  base_stock: 15
  processing_time: {type: erlang, mean: 6, shape: 4}
- name: ESS
  holding_cost: 0.2
  base_stock: 113
  processing_time: {type: erlang, mean: 2, shape: 4}
arcs:
- {supplier: ESS, customer: Bulk Battery Manufacturing}
- {supplier: Nail Wire, customer: Bulk Battery Manufacturing}
- {supplier: Label, customer: Bulk Battery Manufacturing}
- {supplier: Other Raw Materials, customer: Bulk Battery Manufacturing}
- {supplier: Pack SKU A, customer: Central DC A}
- {supplier: Pack SKU B, customer: Central DC B}
- {supplier: Pack SKU C, customer: Central DC C}
- {supplier: Pack SKU A, customer: East DC A}
- {supplier: Pack SKU B, customer: East DC B}
- {supplier: Pack SKU C, customer: East DC C}
- {supplier: Bulk Battery Manufacturing, customer: Pack SKU A}
- {supplier: Packaging A, customer: Pack SKU A}
- {supplier: Bulk Battery Manufacturing, customer: Pack SKU B}
- {supplier: Packaging B, customer: Pack SKU B}
- {supplier: Bulk Battery Manufacturing, customer: Pack SKU C}
- {supplier: Packaging C, customer: Pack SKU C}
- {supplier: Pack SKU A, customer: West DC A}
- {supplier: Pack SKU B, customer: West DC B}
- {supplier: Pack SKU C, customer: West DC C}
demands:
- stage: Central DC A
  rate: 1
  size: {type: negative_binomial, mean: 8.6844, variance: 105.4084}
  fill_rate: 0.95
- stage: Central DC B
  rate: 1
  size: {type: negative_binomial, mean: 3.27, variance: 51.8815}
  fill_rate: 0.95
- stage: Central DC C
  rate: 1
  size: {type: negative_binomial, mean: 1.1072, variance: 3.8034}
  fill_rate: 0.95
- stage: East DC A
  rate: 1
  size: {type: negative_binomial, mean: 13.4452, variance: 297.1562}
  fill_rate: 0.95
- stage: East DC B
  rate: 1
  size: {type: negative_binomial, mean: 3.153, variance: 36.5137}
  fill_rate: 0.95
- stage: East DC C
  rate: 1
  size: {type: negative_binomial, mean: 1.2832, variance: 6.334}
  fill_rate: 0.95
- stage: West DC A
  rate: 1
  size: {type: negative_binomial, mean: 13.1276, variance: 402.7161}
  fill_rate: 0.95
- stage: West DC B
  rate: 1
  size: {type: negative_binomial, mean: 2.1194, variance: 17.1809}
  fill_rate: 0.95
- stage: West DC C
  rate: 1
  size: {type: negative_binomial, mean: 0.7038, variance: 1.2344}
  fill_rate: 0.95
