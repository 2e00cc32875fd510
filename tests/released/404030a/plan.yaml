format: 1
name: export
time_unit: day
currency: EUR
stages:
- name: Brake pads@Depot
  holding_cost: 0.00993150684931507
  base_stock: 0
  processing_time: 21
  policy: {type: r_nq, reorder_point: 69, batch: 24}
  unit_cost: 14.5
- name: Brake pads@North
  holding_cost: 0.00993150684931507
  base_stock: 0
  processing_time: 2
  policy: {type: r_nq, reorder_point: 55, batch: 1, review_period: 7}
  unit_cost: 14.5
- name: Brake pads@South
  holding_cost: 0.00993150684931507
  base_stock: 0
  processing_time: 2
  policy: {type: r_nq, reorder_point: 27, batch: 1, review_period: 7}
  unit_cost: 14.5
- name: Chain@Depot
  holding_cost: 0.007534246575342466
  base_stock: 0
  processing_time: 28
  policy: {type: r_nq, reorder_point: 48, batch: 20}
  unit_cost: 11
- name: Chain@North
  holding_cost: 0.007534246575342466
  base_stock: 0
  processing_time: 2
  policy: {type: r_nq, reorder_point: 30, batch: 1, review_period: 7}
  unit_cost: 11
- name: Chain@South
  holding_cost: 0.007534246575342466
  base_stock: 0
  processing_time: 2
  policy: {type: r_nq, reorder_point: 15, batch: 1, review_period: 7}
  unit_cost: 11
- name: Inner tube@Depot
  holding_cost: 0.001643835616438356
  base_stock: 0
  processing_time: 14
  policy: {type: r_nq, reorder_point: 103, batch: 100}
  unit_cost: 2.4
- name: Inner tube@North
  holding_cost: 0.001643835616438356
  base_stock: 0
  processing_time: 2
  policy: {type: r_nq, reorder_point: 122, batch: 1, review_period: 7}
  unit_cost: 2.4
- name: Inner tube@South
  holding_cost: 0.001643835616438356
  base_stock: 0
  processing_time: 2
  policy: {type: r_nq, reorder_point: 60, batch: 1, review_period: 7}
  unit_cost: 2.4
- name: Saddle@Depot
  holding_cost: 0.021917808219178082
  base_stock: 0
  processing_time: 42
  policy: {type: r_nq, reorder_point: 28, batch: 10}
  unit_cost: 32
- name: Saddle@North
  holding_cost: 0.021917808219178082
  base_stock: 0
  processing_time: 2
  policy: {type: r_nq, reorder_point: 13, batch: 1, review_period: 7}
  unit_cost: 32
- name: Saddle@South
  holding_cost: 0.021917808219178082
  base_stock: 0
  processing_time: 2
  policy: {type: r_nq, reorder_point: 9, batch: 1, review_period: 7}
  unit_cost: 32
- name: Rear wheel@Depot
  holding_cost: 0.06027397260273973
  base_stock: 0
  processing_time: 35
  policy: {type: r_nq, reorder_point: 8, batch: 4}
  unit_cost: 88
- name: Rear wheel@North
  holding_cost: 0.06027397260273973
  base_stock: 0
  processing_time: 2
  policy: {type: r_nq, reorder_point: 5, batch: 1, review_period: 7}
  unit_cost: 88
- name: Rear wheel@South
  holding_cost: 0.06027397260273973
  base_stock: 0
  processing_time: 2
  policy: {type: r_nq, reorder_point: 5, batch: 1, review_period: 7}
  unit_cost: 88
- name: Battery@Depot
  holding_cost: 0.21232876712328766
  base_stock: 0
  processing_time: 56
  policy: {type: r_nq, reorder_point: 6, batch: 2}
  unit_cost: 310
- name: Battery@North
  holding_cost: 0.21232876712328766
  base_stock: 0
  processing_time: 2
  policy: {type: r_nq, reorder_point: 2, batch: 1, review_period: 7}
  unit_cost: 310
- name: Battery@South
  holding_cost: 0.21232876712328766
  base_stock: 0
  processing_time: 2
  policy: {type: r_nq, reorder_point: 1, batch: 1, review_period: 7}
  unit_cost: 310
arcs:
- {supplier: Brake pads@Depot, customer: Brake pads@North}
- {supplier: Brake pads@Depot, customer: Brake pads@South}
- {supplier: Chain@Depot, customer: Chain@North}
- {supplier: Chain@Depot, customer: Chain@South}
- {supplier: Inner tube@Depot, customer: Inner tube@North}
- {supplier: Inner tube@Depot, customer: Inner tube@South}
- {supplier: Saddle@Depot, customer: Saddle@North}
- {supplier: Saddle@Depot, customer: Saddle@South}
- {supplier: Rear wheel@Depot, customer: Rear wheel@North}
- {supplier: Rear wheel@Depot, customer: Rear wheel@South}
- {supplier: Battery@Depot, customer: Battery@North}
- {supplier: Battery@Depot, customer: Battery@South}
demands:
- stage: Brake pads@North
  rate: 0.7061572692580851
  size:
    type: discrete
    values: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14]
    probabilities: [0.046216, 0.205859, 0.268293, 0.203505, 0.124147, 0.070847, 0.037097, 0.019826, 0.011382,
      0.005261, 0.00357, 0.001624, 0.001464, 0.000908]
  fill_rate: 0.95
- stage: Brake pads@South
  rate: 0.46531826525010533
  size:
    type: discrete
    values: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15]
    probabilities: [0.176172, 0.29893, 0.223336, 0.132759, 0.072368, 0.041172, 0.021806, 0.014063, 0.007078,
      0.004523, 0.002825, 0.001741, 0.001073, 0.001085, 0.001068]
  fill_rate: 0.95
- stage: Chain@North
  rate: 0.5998167502225323
  size:
    type: discrete
    values: [1, 2, 3, 4, 5, 6, 7, 8, 9]
    probabilities: [0.299185, 0.386776, 0.193762, 0.073967, 0.027944, 0.010758, 0.004257, 0.002364, 0.000987]
  fill_rate: 0.95
- stage: Chain@South
  rate: 0.43788177926307975
  size:
    type: discrete
    values: [1, 2, 3, 4, 5, 6, 7, 8]
    probabilities: [0.481685, 0.336994, 0.118049, 0.03992, 0.013962, 0.005531, 0.002403, 0.001455]
  fill_rate: 0.95
- stage: Inner tube@North
  rate: 1.4045608270050405
  size:
    type: discrete
    values: [5, 6]
    probabilities: [0.7883621644516402, 0.21163783554835972]
  fill_rate: 0.95
- stage: Inner tube@South
  rate: 1.1721713523970312
  size:
    type: discrete
    values: [3, 4]
    probabilities: [0.012488427283167144, 0.9875115727168328]
  fill_rate: 0.95
- stage: Saddle@North
  rate: 0.33883765151404355
  size:
    type: discrete
    values: [1, 2, 3, 4, 5, 6, 7]
    probabilities: [0.665804, 0.246769, 0.062331, 0.016696, 0.005249, 0.002797, 0.000355]
  fill_rate: 0.95
- stage: Saddle@South
  rate: 0.13607941401782536
  size:
    type: discrete
    values: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11]
    probabilities: [0.545376, 0.265842, 0.101531, 0.04458, 0.020465, 0.008936, 0.0059, 0.002734, 0.001656,
      0.0011, 0.001881]
  fill_rate: 0.95
- stage: Rear wheel@North
  rate: 0.09840110316165028
  size:
    type: discrete
    values: [1, 2, 3, 4, 5, 6]
    probabilities: [0.740268, 0.203543, 0.041527, 0.010247, 0.003696, 0.000719]
  fill_rate: 0.95
- stage: Rear wheel@South
  rate: 0.09376383771147455
  size:
    type: discrete
    values: [1, 2, 3, 4, 5, 6]
    probabilities: [0.698307, 0.227971, 0.052697, 0.014175, 0.004489, 0.002361]
  fill_rate: 0.95
- stage: Battery@North
  rate: 0.045081126222666607
  size:
    type: discrete
    values: [1, 2]
    probabilities: [0.8810775604868847, 0.11892243951311522]
  fill_rate: 0.95
- stage: Battery@South
  rate: 0.02295738657797282
  size:
    type: discrete
    values: [1, 2]
    probabilities: [0.8735766224781227, 0.12642337752187735]
  fill_rate: 0.95
