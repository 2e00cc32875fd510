# A bulldozer's assembly network of 22 stages: section 4.3 of Zhao (2008).
# Times and costs are from Graves and Willems (2003). The stock levels are arbitrary.
format: 1
name: bulldozer
stages:
- name: Boggie Assembly
  holding_cost: 575
  base_stock: 53
  processing_time: {type: erlang, mean: 11, shape: 4}
- name: Brake Group
  holding_cost: 3850
  base_stock: 38
  processing_time: {type: erlang, mean: 8, shape: 4}
- name: Case
  holding_cost: 2200
  base_stock: 72
  processing_time: {type: erlang, mean: 15, shape: 4}
- name: Case and Frame
  holding_cost: 4305
  base_stock: 77
  processing_time: {type: erlang, mean: 16, shape: 4}
- name: Chassis and Platform
  holding_cost: 7095
  base_stock: 34
  processing_time: {type: erlang, mean: 7, shape: 4}
- name: Common Subassembly
  holding_cost: 28990
  base_stock: 24
  processing_time: {type: erlang, mean: 5, shape: 4}
- name: Dressed Out Engine
  holding_cost: 9250
  base_stock: 48
  processing_time: {type: erlang, mean: 10, shape: 4}
- name: Drive Group
  holding_cost: 1550
  base_stock: 43
  processing_time: {type: erlang, mean: 9, shape: 4}
- name: Engine
  holding_cost: 4500
  base_stock: 34
  processing_time: {type: erlang, mean: 7, shape: 4}
- name: Fans
  holding_cost: 650
  base_stock: 58
  processing_time: {type: erlang, mean: 12, shape: 4}
- name: Fender Group
  holding_cost: 900
  base_stock: 43
  processing_time: {type: erlang, mean: 9, shape: 4}
- name: Final Assembly
  holding_cost: 72600
  base_stock: 56
  processing_time: {type: erlang, mean: 4, shape: 4}
- name: Final Drive and Brake
  holding_cost: 9235
  base_stock: 29
  processing_time: {type: erlang, mean: 6, shape: 4}
- name: Frame Assembly
  holding_cost: 605
  base_stock: 91
  processing_time: {type: erlang, mean: 19, shape: 4}
- name: Main Assembly
  holding_cost: 57335
  base_stock: 38
  processing_time: {type: erlang, mean: 8, shape: 4}
- name: Pin Assembly
  holding_cost: 90
  base_stock: 168
  processing_time: {type: erlang, mean: 35, shape: 4}
- name: Plant Carrier
  holding_cost: 155
  base_stock: 43
  processing_time: {type: erlang, mean: 9, shape: 4}
- name: Platform Group
  holding_cost: 725
  base_stock: 29
  processing_time: {type: erlang, mean: 6, shape: 4}
- name: Roll Over Group
  holding_cost: 1150
  base_stock: 38
  processing_time: {type: erlang, mean: 8, shape: 4}
- name: Suspension Group
  holding_cost: 4265
  base_stock: 34
  processing_time: {type: erlang, mean: 7, shape: 4}
- name: Track Roller Frame
  holding_cost: 3000
  base_stock: 48
  processing_time: {type: erlang, mean: 10, shape: 4}
- name: Transmission
  holding_cost: 7450
  base_stock: 72
  processing_time: {type: erlang, mean: 15, shape: 4}
arcs:
- {supplier: Case, customer: Case and Frame}
- {supplier: Frame Assembly, customer: Case and Frame}
- {supplier: Platform Group, customer: Chassis and Platform}
- {supplier: Fender Group, customer: Chassis and Platform}
- {supplier: Roll Over Group, customer: Chassis and Platform}
- {supplier: Case and Frame, customer: Common Subassembly}
- {supplier: Transmission, customer: Common Subassembly}
- {supplier: Final Drive and Brake, customer: Common Subassembly}
- {supplier: Engine, customer: Dressed Out Engine}
- {supplier: Fans, customer: Dressed Out Engine}
- {supplier: Main Assembly, customer: Final Assembly}
- {supplier: Track Roller Frame, customer: Final Assembly}
- {supplier: Suspension Group, customer: Final Assembly}
- {supplier: Brake Group, customer: Final Drive and Brake}
- {supplier: Drive Group, customer: Final Drive and Brake}
- {supplier: Plant Carrier, customer: Final Drive and Brake}
- {supplier: Chassis and Platform, customer: Main Assembly}
- {supplier: Common Subassembly, customer: Main Assembly}
- {supplier: Dressed Out Engine, customer: Main Assembly}
- {supplier: Boggie Assembly, customer: Suspension Group}
- {supplier: Pin Assembly, customer: Suspension Group}
demands:
- stage: Final Assembly
  rate: 1
  size:
    type: discrete
    values: [1, 2, 3, 4, 5, 6, 7]
    probabilities: [0.00621, 0.0606, 0.2417, 0.383, 0.2417, 0.0606, 0.00621]
  fill_rate: 0.95
