format: 1
name: export
time_unit: day
currency: EUR
stages:
- name: Brake pads@Depot
  holding_cost: 0.00993150684931507
  base_stock: 0
  processing_time: 24.52988819718456
  policy: {type: r_nq, reorder_point: 61, batch: 24}
  unit_cost: 14.5
- name: Brake pads@North
  holding_cost: 0.00993150684931507
  base_stock: 0
  processing_time: 2
  policy: {type: r_nq, reorder_point: 34, batch: 1, review_period: 7}
  unit_cost: 14.5
- name: Brake pads@South
  holding_cost: 0.00993150684931507
  base_stock: 0
  processing_time: 2
  policy: {type: r_nq, reorder_point: 22, batch: 1, review_period: 7}
  unit_cost: 14.5
- name: Chain@Depot
  holding_cost: 0.007534246575342466
  base_stock: 0
  processing_time: 32.88891111922148
  policy: {type: r_nq, reorder_point: 48, batch: 20}
  unit_cost: 11
- name: Chain@North
  holding_cost: 0.007534246575342466
  base_stock: 0
  processing_time: 2
  policy: {type: r_nq, reorder_point: 22, batch: 1, review_period: 7}
  unit_cost: 11
- name: Chain@South
  holding_cost: 0.007534246575342466
  base_stock: 0
  processing_time: 2
  policy: {type: r_nq, reorder_point: 14, batch: 1, review_period: 7}
  unit_cost: 11
- name: Inner tube@Depot
  holding_cost: 0.001643835616438356
  base_stock: 0
  processing_time: 15.946501378704097
  policy: {type: r_nq, reorder_point: 117, batch: 100}
  unit_cost: 2.4
- name: Inner tube@North
  holding_cost: 0.001643835616438356
  base_stock: 0
  processing_time: 2
  policy: {type: r_nq, reorder_point: 90, batch: 1, review_period: 7}
  unit_cost: 2.4
- name: Inner tube@South
  holding_cost: 0.001643835616438356
  base_stock: 0
  processing_time: 2
  policy: {type: r_nq, reorder_point: 62, batch: 1, review_period: 7}
  unit_cost: 2.4
- name: Saddle@Depot
  holding_cost: 0.021917808219178082
  base_stock: 0
  processing_time: 49.05356268974313
  policy: {type: r_nq, reorder_point: 26, batch: 10}
  unit_cost: 32
- name: Saddle@North
  holding_cost: 0.021917808219178082
  base_stock: 0
  processing_time: 2
  policy: {type: r_nq, reorder_point: 11, batch: 1, review_period: 7}
  unit_cost: 32
- name: Saddle@South
  holding_cost: 0.021917808219178082
  base_stock: 0
  processing_time: 2
  policy: {type: r_nq, reorder_point: 6, batch: 1, review_period: 7}
  unit_cost: 32
- name: Rear wheel@Depot
  holding_cost: 0.06027397260273973
  base_stock: 0
  processing_time: 35.89564657634416
  policy: {type: r_nq, reorder_point: 7, batch: 4}
  unit_cost: 88
- name: Rear wheel@North
  holding_cost: 0.06027397260273973
  base_stock: 0
  processing_time: 2
  policy: {type: r_nq, reorder_point: 6, batch: 1, review_period: 7}
  unit_cost: 88
- name: Rear wheel@South
  holding_cost: 0.06027397260273973
  base_stock: 0
  processing_time: 2
  policy: {type: r_nq, reorder_point: 4, batch: 1, review_period: 7}
  unit_cost: 88
- name: Battery@Depot
  holding_cost: 0.21232876712328766
  base_stock: 0
  processing_time: 66.3391423473008
  policy: {type: r_nq, reorder_point: 5, batch: 2}
  unit_cost: 310
- name: Battery@North
  holding_cost: 0.21232876712328766
  base_stock: 0
  processing_time: 2
  policy: {type: r_nq, reorder_point: 3, batch: 1, review_period: 7}
  unit_cost: 310
- name: Battery@South
  holding_cost: 0.21232876712328766
  base_stock: 0
  processing_time: 2
  policy: {type: r_nq, reorder_point: 2, batch: 1, review_period: 7}
  unit_cost: 310
- name: Mudguards@Depot
  holding_cost: 0.006506849315068493
  base_stock: 0
  processing_time: 24.204196000414207
  policy: {type: r_nq, reorder_point: 58, batch: 10}
  unit_cost: 9.5
- name: Mudguards@North
  holding_cost: 0.006506849315068493
  base_stock: 0
  processing_time: 2
  policy: {type: r_nq, reorder_point: 29, batch: 1, review_period: 7}
  unit_cost: 9.5
- name: Mudguards@South
  holding_cost: 0.006506849315068493
  base_stock: 0
  processing_time: 2
  policy: {type: r_nq, reorder_point: 18, batch: 1, review_period: 7}
  unit_cost: 9.5
- name: Phone mount@Depot
  holding_cost: 0.004657534246575342
  base_stock: 0
  processing_time: 21.728458278143904
  policy: {type: r_nq, reorder_point: 9, batch: 25}
  unit_cost: 6.8
- name: Phone mount@North
  holding_cost: 0.004657534246575342
  base_stock: 0
  processing_time: 2
  policy: {type: r_nq, reorder_point: 11, batch: 1, review_period: 7}
  unit_cost: 6.8
- name: Phone mount@South
  holding_cost: 0.004657534246575342
  base_stock: 0
  processing_time: 2
  policy: {type: r_nq, reorder_point: 9, batch: 1, review_period: 7}
  unit_cost: 6.8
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
- {supplier: Mudguards@Depot, customer: Mudguards@North}
- {supplier: Mudguards@Depot, customer: Mudguards@South}
- {supplier: Phone mount@Depot, customer: Phone mount@North}
- {supplier: Phone mount@Depot, customer: Phone mount@South}
demands:
- stage: Brake pads@North
  rate: 1.0571588758372683
  size:
    type: discrete
    values: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14]
    probabilities: [0.606243, 0.221522, 0.086082, 0.037949, 0.019647, 0.010754, 0.005994, 0.003716, 0.002317,
      0.002067, 0.000821, 0.000573, 0.0022, 0.000115]
  fill_rate: 0.95
- stage: Brake pads@South
  rate: 0.7155803763609558
  size:
    type: discrete
    values: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11]
    probabilities: [0.674781, 0.197046, 0.068068, 0.028668, 0.013534, 0.006959, 0.004137, 0.002398, 0.001385,
      0.001341, 0.001683]
  fill_rate: 0.95
- stage: Chain@North
  rate: 0.6856787145052887
  size:
    type: discrete
    values: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11]
    probabilities: [0.674531, 0.197136, 0.06814, 0.028684, 0.01358, 0.006963, 0.004141, 0.002402, 0.001388,
      0.00133, 0.001705]
  fill_rate: 0.95
- stage: Chain@South
  rate: 0.33310876243056775
  size:
    type: discrete
    values: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12]
    probabilities: [0.635938, 0.211276, 0.077837, 0.034921, 0.016088, 0.009109, 0.005514, 0.003236, 0.001875,
      0.001112, 0.000729, 0.002365]
  fill_rate: 0.95
- stage: Inner tube@North
  rate: 2.636735718573193
  size:
    type: discrete
    values: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 20, 21]
    probabilities: [0.443032, 0.250579, 0.12494, 0.068997, 0.037172, 0.023715, 0.016, 0.010403, 0.006591,
      0.004168, 0.00274, 0.003913, 0.000761, 0.001949, 0.000569, 0.00126, 7.1e-05, 0.001137, 0.000967,
      0.001037]
  fill_rate: 0.95
- stage: Inner tube@South
  rate: 1.4832546114383045
  size:
    type: discrete
    values: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 17, 18, 19, 20, 22, 23]
    probabilities: [0.409881, 0.252946, 0.133636, 0.072501, 0.043245, 0.027504, 0.01681, 0.011366, 0.007689,
      0.007468, 0.003085, 0.002433, 0.003497, 0.000427, 0.002574, 0.001578, 0.000214, 0.0005, 0.000683,
      0.0012, 0.000762]
  fill_rate: 0.95
- stage: Saddle@North
  rate: 0.3003657109077732
  size:
    type: discrete
    values: [1, 2, 3, 4, 5, 6, 7, 8]
    probabilities: [0.794326, 0.141735, 0.038288, 0.013843, 0.005596, 0.002725, 0.003313, 0.000175]
  fill_rate: 0.95
- stage: Saddle@South
  rate: 0.1384719814085964
  size:
    type: discrete
    values: [1, 2, 3, 4, 5, 6, 7, 8]
    probabilities: [0.794951, 0.141414, 0.038124, 0.013802, 0.005527, 0.002719, 0.003346, 0.000117]
  fill_rate: 0.95
- stage: Rear wheel@North
  rate: 0.08106539675740394
  size:
    type: discrete
    values: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
    probabilities: [0.725384, 0.176086, 0.054943, 0.022349, 0.009064, 0.005288, 0.002635, 0.001509, 0.002609,
      0.000135]
  fill_rate: 0.95
- stage: Rear wheel@South
  rate: 0.056327663267371444
  size:
    type: discrete
    values: [1, 2, 3, 4, 5, 6, 7, 8]
    probabilities: [0.770595, 0.154602, 0.044072, 0.01614, 0.00669, 0.003557, 0.002205, 0.002138]
  fill_rate: 0.95
- stage: Battery@North
  rate: 0.03963197824231741
  size:
    type: discrete
    values: [1, 2, 3, 4, 5, 6]
    probabilities: [0.864319, 0.101029, 0.022499, 0.007042, 0.004478, 0.000633]
  fill_rate: 0.95
- stage: Battery@South
  rate: 0.019678549407575165
  size:
    type: discrete
    values: [1, 2, 3, 4]
    probabilities: [0.793528, 0.186522, 0.018227, 0.001723]
  fill_rate: 0.95
- stage: Mudguards@North
  rate: 0.8559672005045195
  size:
    type: discrete
    values: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15]
    probabilities: [0.578282, 0.228186, 0.093045, 0.043048, 0.023191, 0.012036, 0.007595, 0.00467, 0.00285,
      0.001781, 0.001721, 0.000815, 0.000536, 0.001847, 0.000396]
  fill_rate: 0.95
- stage: Mudguards@South
  rate: 0.6381159559049226
  size:
    type: discrete
    values: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
    probabilities: [0.723577, 0.176837, 0.055455, 0.022471, 0.009346, 0.005199, 0.002794, 0.001587, 0.002443,
      0.000291]
  fill_rate: 0.95
- stage: Phone mount@North
  rate: 0.4659315277238976
  size:
    type: discrete
    values: [1, 2, 3, 4, 5]
    probabilities: [0.899145, 0.077837, 0.015502, 0.006367, 0.00115]
  fill_rate: 0.95
- stage: Phone mount@South
  rate: 0.2662560634952677
  size:
    type: discrete
    values: [1, 2, 3, 4, 5, 6, 7, 8]
    probabilities: [0.789631, 0.144144, 0.039524, 0.014147, 0.006114, 0.002766, 0.003068, 0.000607]
  fill_rate: 0.95
