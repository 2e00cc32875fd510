"""A stage and its ordering rule, as the cells of a row."""

from collections.abc import Mapping
from typing import Any

from scsim.errors import InputError
from scsim.model import Stage
from scsim.model.lots import at_level, lot_rule
from scsim.policies import BaseStock, MinMax, PeriodicReview, ReorderBatch
from scsim.policies.ordering import with_batch

RULE_COLUMNS = ("reorder_point", "order_up_to", "min_order", "order_multiple", "review_period")
_OF_STAGE = (
    "unit_cost", "holding_cost", "backorder_cost", "lost_sale_cost", "waste_cost", "ordering_cost",
    "shelf_life", "min_stock", "max_stock", "unmet", "unit_size", "processing_time",
)  # fmt: skip


def stage_of(
    name: str, cells: Mapping[str, Any], times: Mapping[str, float], mean_demand: float
) -> Stage:
    """The stage of a row. `times` are the levels and lots that are given as a time of demand."""
    cells = {**cells, **{role: round(time * mean_demand) for role, time in times.items()}}
    fields = {key: cells[key] for key in _OF_STAGE if key in cells}
    stage = Stage(name, **fields, **_rule_of(cells, cells["is_export"]))
    point, level = cells.get("planned_reorder_point"), cells.get("planned_order_up_to")
    # A stage table's `base_stock` is the plan's already, or was edited.
    if point is None or level is None or (not cells["is_export"] and "base_stock" in cells):
        return stage
    return _at_planned_level(stage, int(point), int(level))


def _rule_of(cells: Mapping[str, Any], is_export: bool) -> dict[str, Any]:
    """The `base_stock` and `policy` that a row gives.

    A zero stands for no minimum, lot or period.
    """
    point, level, base_stock = map(cells.get, ("reorder_point", "order_up_to", "base_stock"))
    sizes = {"min_order": cells.get("min_order") or 1, "multiple": cells.get("order_multiple") or 1}
    period = cells.get("review_period") or None
    if base_stock and (point is not None or level not in (None, base_stock)):
        raise InputError("the row has a base_stock too, which is another rule; keep one")
    if point is not None and level is not None and is_export:
        # Exports give a maximum of zero for none, and one at the minimum for one for one.
        if level == 0 <= point:
            level = None
        elif level == point:
            point = None
    if point is None:
        level = (base_stock or 0) if level is None else level
        if period:
            return {"policy": PeriodicReview(period, level, **sizes)}
        plain = max(sizes.values()) == 1
        return {"base_stock": level, "policy": None if plain else BaseStock(**sizes)}
    if level is None and sizes["min_order"] <= sizes["multiple"]:
        return {"policy": ReorderBatch(point, sizes["multiple"], review_period=period)}
    level = point + 1 if level is None else level
    return {"policy": MinMax(point, level, review_period=period, **sizes)}


def _at_planned_level(stage: Stage, point: int, level: int) -> Stage:
    """The stage as a saved plan has it."""
    if (rule := lot_rule(stage)) and level - point != rule.first_headroom:
        stage = with_batch(stage, level - point)
    return at_level(stage, level)


def rule_cells(stage: Stage) -> dict[str, Any]:
    """The cells that `stage_of` reads back as the stage's rule, where a table can hold it."""
    cells: dict[str, Any] = dict.fromkeys(RULE_COLUMNS)
    if (rule := lot_rule(stage)) is None:
        return cells
    if isinstance(stage.policy, ReorderBatch | MinMax):
        cells["reorder_point"] = rule.reorder_point
    if isinstance(stage.policy, MinMax | PeriodicReview):
        cells["order_up_to"] = rule.level
    cells["min_order"] = rule.min_order if rule.min_order > 1 else None
    cells["order_multiple"] = rule.multiple if rule.multiple > 1 else None
    return cells | {"review_period": rule.review_period}
