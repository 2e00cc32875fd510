"""What batches at the six-stage system's hub do, with its mean inventory position held fixed."""

import scsim


def main(horizon: float = 2000) -> scsim.Comparison:
    network = scsim.example("six-stage")
    level = network.stage("6").base_stock
    scenarios = {"base stock": network}
    for batch in (5, 15, 41):
        # The position is uniform on r + 1 .. r + Q, so this r keeps its mean at the level.
        policy = scsim.ReorderBatch(reorder_point=level - (batch + 1) // 2, batch=batch)
        scenarios[f"Q = {batch}"] = network.with_stage("6", policy=policy)
    return scsim.compare(scenarios, horizon=horizon, replications=16)


if __name__ == "__main__":
    for found in main().differences:
        if found.measure != "total_cost":
            print(f"{found.scenario}: {found.measure} changes by {found.difference}")
