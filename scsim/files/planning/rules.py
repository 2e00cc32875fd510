"""A stage's ordering rule, as columns of a stage table."""

from typing import Any

from attrs import evolve

from scsim.errors import InputError
from scsim.files.planning.items import Item
from scsim.model import Stage, checks
from scsim.model.lots import at_level, lot_rule
from scsim.model.scope import is_default
from scsim.policies import BaseStock, MinMax, PeriodicReview, ReorderBatch
from scsim.policies.ordering import with_batch

RULE_COLUMNS = ("reorder_point", "order_up_to", "min_order", "order_multiple", "review_period")


def with_rule(stage: Stage, item: Item) -> Stage:
    """The stage under the rule that its row gives. A zero stands for no minimum, lot or period."""
    point, level = (counted(item, column, stage, checks.real) for column in RULE_COLUMNS[:2])
    least, multiple = (counted(item, column, stage) for column in RULE_COLUMNS[2:4])
    sizes: dict[str, Any] = {"min_order": least or 1, "multiple": multiple or 1}
    period = item.value("review_period") or None
    with item.at("order_up_to" if level is not None else "reorder_point"):
        if stage.base_stock and (point is not None or level not in (None, stage.base_stock)):
            raise InputError("the row has a base_stock too, which is another rule; keep one")
        if point is not None and level is not None and level <= point and not item.names_itself:
            # Exports give a maximum of zero for none, and one at the minimum for one for one.
            point, level = (
                (point, None) if level == 0 else (None, level) if level == point else (point, level)
            )
        if point is None:
            level = stage.base_stock if level is None else level
            if period:
                return evolve(stage, base_stock=0, policy=PeriodicReview(period, level, **sizes))
            plain = is_default(policy := BaseStock(**sizes))
            return evolve(stage, base_stock=level, policy=None if plain else policy)
        if level is None and sizes["min_order"] <= sizes["multiple"]:
            return evolve(
                stage, policy=ReorderBatch(point, sizes["multiple"], review_period=period)
            )
        level = point + 1 if level is None else level
        return evolve(stage, policy=MinMax(point, level, review_period=period, **sizes))
    return stage


def has_level(item: Item) -> bool:
    return any(map(item.has, ("base_stock", "reorder_point", "order_up_to", "planned_order_up_to")))


def at_planned_level(stage: Stage, item: Item) -> Stage:
    """As a saved plan has it. A stage table's `base_stock` is the plan's already, or was edited."""
    point = counted(item, "planned_reorder_point", stage, checks.real)
    level = counted(item, "planned_order_up_to", stage, checks.real)
    rule = lot_rule(stage)
    if (
        rule is None
        or point is None
        or level is None
        or (item.names_itself and item.has("base_stock"))
    ):
        return stage
    with item.at("planned_order_up_to"):
        if level - point != rule.first_headroom:
            stage = with_batch(stage, level - point)
        return at_level(stage, level)
    return stage


def counted(
    item: Item, column: str, stage: Stage, check: checks.Check[Any] = checks.non_negative
) -> int | None:
    quantity = item.quantity(column, check)
    return None if quantity is None else round(quantity / stage.unit_size)


def rule_cells(stage: Stage) -> dict[str, Any]:
    """The cells that `with_rule` reads back as the stage's rule, where a table can hold it."""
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
