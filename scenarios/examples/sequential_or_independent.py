"""What the sequential assumption is worth: the same laws, applied in three ways.

Independent times let lots overtake, which averages the delays out and flatters the fill rates.
Holding them in line makes them longer than their law says.
"""

from attrs import evolve

import scsim


def main(horizon: float = 2000) -> scsim.Comparison:
    network = scsim.example("six-stage")
    scenarios = {"sequential": network}
    for name, model in {
        "independent": scsim.Independent(),
        "held in line": scsim.HeldInLine(),
    }.items():
        stages = [evolve(stage, processing_model=model) for stage in network.stages]
        scenarios[name] = evolve(network, stages=stages)
    return scsim.compare(scenarios, horizon=horizon, replications=16)


if __name__ == "__main__":
    for name, result in main().results.items():
        rates = " and ".join(str(demand.fill_rate) for demand in result.demands)
        print(f"{name}: cost {result.holding_cost}, fill rates {rates}")
